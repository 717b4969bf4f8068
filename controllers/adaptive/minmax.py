"""Equations 9 to 11: the cheapest course for the worst battery that the readings allow.

The two sides take turns. The plan is a linear programme, whose duals say how its cost changes with
the unknowns; the worst case is the fit with that as a linear term. Where a trade only just pays,
plain turns would swing for ever between making it and not. So earlier answers are kept as cutting
planes, and the solution mixes the plans on both sides of the edge.
"""

from dataclasses import dataclass, replace

import numpy as np

from controllers.adaptive.estimate import Misfit, Model, unknowns
from controllers.adaptive.quadratic import best_shift
from controllers.course import Course
from controllers.linear.dispatch import cheapest_course
from controllers.outlook import Outlook
from plant.series import Array
from plant.site import Site

_AGREED = 1e-4
_MOST_ROUNDS = 20


@dataclass(frozen=True)
class Answer:
    """The cheapest course if the unknowns are shifted so."""

    shift: Array
    site: Site
    soc: float
    course: Course
    gradient: Array
    """Of its cost, by the unknowns."""


def solve_min_max(
    site: Site, outlook: Outlook, misfit: Misfit, reserve_kwh: Array, end_value_per_kwh: float
) -> Answer:
    """`site.battery` and `outlook.soc` are the best fit, about which `misfit` is taken."""
    shift, answers = np.zeros(3), list[Answer]()
    for _ in range(_MOST_ROUNDS):
        last = _answer(site, outlook, shift, reserve_kwh, end_value_per_kwh)
        answers = [last, *(it for it in answers if _bend(it, last) > 0)]
        # An edge between two answers is taken to lie halfway, which bisects the way to it.
        gradients = np.array([it.gradient for it in answers])
        offsets = np.array([_bend(it, last) / 2 for it in answers]) - gradients @ shift
        shift, shares = best_shift(misfit, gradients, offsets)
        if np.abs(shift - last.shift).max() < _AGREED:
            break
    return _mixed(answers, shares)


def _answer(
    site: Site, outlook: Outlook, shift: Array, reserve_kwh: Array, end_value_per_kwh: float
) -> Answer:
    battery = site.battery
    if shift.any():
        model = Model(battery.capacity_kwh, battery.charge_efficiency, battery.discharge_efficiency)
        soc, gain, loss = (unknowns(outlook.soc, model) + shift).tolist()
        battery = Model(battery.capacity_kwh, gain, 1 / loss).applied_to(battery)
        site = site.model_copy(update={"battery": battery})
        outlook = replace(outlook, soc=min(max(soc, 0.0), 1.0))
    course = cheapest_course(site, outlook, reserve_kwh, end_value_per_kwh)
    assert course.value_per_kwh is not None
    worth = course.value_per_kwh * outlook.hours
    gradient = [
        -course.value_per_kwh[0] * battery.capacity_kwh,
        worth @ course.battery_kw.clip(max=0),
        worth @ course.battery_kw.clip(min=0),
    ]
    return Answer(shift, site, outlook.soc, course, np.array(gradient))


def _bend(one: Answer, other: Answer) -> float:
    """Positive if the cost is concave between the two."""
    return float((one.gradient - other.gradient) @ (other.shift - one.shift))


def _mixed(answers: list[Answer], shares: Array) -> Answer:
    last = answers[0]
    if len(answers) == 1:
        return last
    battery_kw, pv_kw, soc = np.tensordot(
        shares, [(it.course.battery_kw, it.course.pv_kw, it.course.soc) for it in answers], 1
    )
    course = replace(last.course, battery_kw=battery_kw, pv_kw=pv_kw, soc=soc)
    return replace(last, course=course, gradient=shares @ [it.gradient for it in answers])
