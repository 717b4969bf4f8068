"""Both stages of section IV-D, and the plan that carries out their answer."""

import math

import numpy as np

from controllers.course import Course, Windows, as_plan
from controllers.ennmpc import sequential, shooting
from controllers.ennmpc.blocks import Blocks
from controllers.ennmpc.dispatch import Dispatch
from controllers.ennmpc.ensemble import Ensemble, draw, expected
from controllers.ennmpc.pack import PlannedPack
from controllers.ennmpc.programme import Programme
from controllers.ennmpc.rollout import Aim, Path, roll
from controllers.outlook import CannotPlan, Outlook
from controllers.peak_charge import PeakGuard
from controllers.tracking import Memory
from plant.cells.maths import split
from plant.plans import Plan
from plant.series import Array, Series
from plant.site import Site

_REMEMBERED = ("battery_kw", "conditioning_kw", "soc")
_GROUP_MEMBERS = 10


def plan(site: Site, outlook: Outlook, memory: Memory) -> tuple[Plan, Memory]:
    guard, pack = PeakGuard.of(site, outlook), PlannedPack.of(site, outlook)
    capped, reserve = guard.outlook, guard.reserve_kwh
    aim, value_per_kwh = _firm_aim(capped, memory), None
    if len(aim.grid_kw) < len(outlook.hours):
        groups = _in_groups(site, draw(site, capped))
        answers = [_answer(*open_problem(site, capped, it, memory, reserve)) for it in groups]
        *open_aim, value_per_kwh = np.mean(answers, axis=0)
        aim = Aim(*map(np.append, aim, open_aim))
    path = _expected_path(site, outlook, pack, aim)
    remembered = {name: getattr(path, name).round(4).tolist() for name in _REMEMBERED}
    result = guard.add_caps(site, _as_plan(site, outlook, pack, path, reserve, value_per_kwh))
    return result, {"edges": outlook.edges.tolist(), **remembered}


def open_problem(
    site: Site, outlook: Outlook, ensemble: Ensemble, memory: Memory, reserve: Array
) -> tuple[Dispatch, Programme]:
    """Rolls the members through the firm steps, (15), and states the problem for the rest."""
    pack, firm = PlannedPack.of(site, outlook), _firm_aim(outlook, memory)
    start = np.full(ensemble.members, outlook.soc), np.full(ensemble.members, pack.temperature_c)
    if len(firm.grid_kw):
        path = roll(site, outlook, pack, ensemble, firm)
        start = path.soc[:, -1], path.temperature_c[:, -1]
    blocks = Blocks(site, outlook, len(firm.grid_kw))
    dispatch = Dispatch(site, outlook, pack, ensemble, blocks, start, reserve)

    battery_kw, conditioning_kw, soc = (
        blocks.means(_recalled(outlook, memory, name, otherwise))
        for name, otherwise in zip(_REMEMBERED, (0.0, 0.0, outlook.soc), strict=True)
    )
    soc = np.append(start[0].mean(), soc[:-1])
    temperature_c = np.full(len(blocks), start[1].mean())
    guess = np.column_stack([soc, temperature_c, *split(battery_kw), *split(conditioning_kw)])
    return dispatch, dispatch.programme(guess)


def _in_groups(site: Site, ensemble: Ensemble) -> list[Ensemble]:
    """Simplex time grows with the square of the members, so many are solved a few at a time."""
    if site.ennmpc.method == "published":
        # A mean of answers would not hold the worst member within its limits.
        return [ensemble]
    count = math.ceil(ensemble.members / _GROUP_MEMBERS)
    return [Ensemble(*(series[first::count] for series in ensemble)) for first in range(count)]


def _answer(dispatch: Dispatch, programme: Programme) -> list[Array]:
    """The aim for the open steps, and then the value of a stored kWh in each."""
    solution = sequential.solve(programme) or shooting.solve(programme)
    if solution is None:
        raise CannotPlan("neither solver found a dispatch")
    return [*dispatch.aim(solution), dispatch.value_per_kwh(solution)]


def _firm_aim(outlook: Outlook, memory: Memory) -> Aim:
    """The steps up to the first open one, with the conditioning that was chosen for them."""
    count = int(np.append(np.isnan(outlook.committed_kw), True).argmax())
    conditioning_kw = _recalled(outlook, memory, "conditioning_kw", 0.0)
    return Aim(outlook.target_kw[:count], conditioning_kw[:count], np.zeros(count))


def _recalled(outlook: Outlook, memory: Memory, name: str, otherwise: float) -> Array:
    """A series of the last plan, on this one's steps."""
    last = Series(np.array(memory["edges"]), np.array(memory[name])) if memory else Series.empty()
    return np.nan_to_num(last.means(outlook.edges), nan=otherwise)


def _expected_path(site: Site, outlook: Outlook, pack: PlannedPack, aim: Aim) -> Path:
    """What the forecast makes of the aim. No more is promised than it can keep."""

    def holding(grid_kw: Array) -> Path:
        grid_kw = np.where(np.isnan(outlook.target_kw), grid_kw, outlook.target_kw)
        path = roll(site, outlook, pack, expected(outlook), aim._replace(grid_kw=grid_kw))
        return Path(*(members[0] for members in path))

    path = holding(aim.grid_kw)
    if site.dso is None:
        return path
    blocks = Blocks(site, outlook, 0)
    kept_kw = outlook.load.mean + np.abs(path.conditioning_kw) - path.pv_kw - path.battery_kw
    return holding(blocks.on_steps(blocks.means(kept_kw)))


def _as_plan(
    site: Site,
    outlook: Outlook,
    pack: PlannedPack,
    path: Path,
    reserve: Array,
    value_per_kwh: Array | None,
) -> Plan:
    course = Course(
        path.battery_kw, path.pv_kw, path.soc, reserve, value_per_kwh, np.abs(path.conditioning_kw)
    )
    grid_kw, battery, windows = course.grid_kw(outlook), site.battery, None
    if site.dso:
        whole = np.ones(len(grid_kw))
        windows = Windows(grid_kw, -battery.charge_kw * whole, battery.discharge_kw * whole)
    result = as_plan(site, outlook, "ennmpc", course, windows)
    result.capacity_kwh = pack.capacity_kwh
    flat_wear = battery.wear_per_kwh * outlook.hours @ path.battery_kw.clip(0)
    result.cost += float(path.wear_cost.sum() - flat_wear)
    if pack.model.thermal:
        thermal = np.column_stack([path.conditioning_kw, path.temperature_c]).round(6) + 0.0
        for step, values in zip(result.steps, thermal.tolist(), strict=True):
            step.conditioning_kw, step.battery_c = values
    return result
