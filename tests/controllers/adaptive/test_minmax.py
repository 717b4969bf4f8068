"""The min-max problem on small instances, against a linear programme written out afresh."""

from itertools import product

import highspy
import numpy as np
import pytest
from pytest import approx

from controllers.adaptive.estimate import Misfit, unknowns
from controllers.adaptive.minmax import solve_min_max
from controllers.adaptive.quadratic import best_shift
from controllers.adaptive.tracker import make
from controllers.forecast.result import Forecast
from controllers.outlook import Outlook
from plant.readings import Reading
from plant.times import HOUR
from tests.sites import make_site

CAPACITY_KWH, POWER_KW = 10, 5
PAST_KW = np.array([-2.0, -2.0, 1.5, 2.0, -1.0, 1.0])
LOW, HIGH = np.array([0, 0.85, 1 / 0.98]), np.array([CAPACITY_KWH, 0.98, 1 / 0.85])


class Instance:
    """The paper's unknowns: the energy at the window's start, eta_c and 1 / eta_d."""

    def __init__(self, seed, weight, prices=None):
        random = np.random.default_rng(seed)
        self.weight = weight
        self.prices = random.uniform(0.1, 0.4, 6) if prices is None else np.array(prices)
        moved = np.array([0, *PAST_KW])
        self.past = np.c_[np.ones(7), -moved.clip(max=0).cumsum(), -moved.clip(0).cumsum()]
        self.readings_kwh = self.past @ [5, 0.92, 1 / 0.92] + random.normal(0, 0.03, 7)

        settings = ("method=published", "window=6h", f"noise_weight={weight}")
        site = make_site(*(f"adaptive.{it}" for it in settings))
        tracker = make(site, {})
        for k, (power_kw, kwh) in enumerate(zip(moved, self.readings_kwh, strict=True)):
            reading = Reading(k * HOUR, battery_kw=power_kw, soc=kwh / CAPACITY_KWH)
            tracker.record(reading, HOUR)
        soc, battery = tracker.refine(reading).soc, tracker.estimator.model()
        site = site.model_copy(update={"battery": battery.applied_to(site.battery)})
        outlook, misfit = self._outlook(soc), tracker.estimator.misfit(soc, 1.0)
        self.answer = solve_min_max(site, outlook, misfit, np.zeros(len(self.prices)), 0.0)
        self.fit = self._at_start(unknowns(soc, battery))
        self.worst = self._at_start(unknowns(soc, battery) + self.answer.shift)

    def _at_start(self, now):
        return np.array([now[0] * CAPACITY_KWH - self.past[-1, 1:] @ now[1:], *now[1:]])

    def _outlook(self, soc):
        steps, price = len(self.prices), Forecast.certain(self.prices)
        none, limit = Forecast.certain(np.zeros(steps)), np.full(steps, 17.0)
        free, edges = np.full(steps, np.nan), HOUR * np.arange(steps + 1.0)
        return Outlook(edges, Reading(0.0), soc, none, none, price, price, limit, limit, free, free)

    def misfit(self, battery):
        return self.weight * np.sum((self.past @ battery - self.readings_kwh) ** 2)

    def least_cost(self, battery):
        highs = highspy.Highs()
        highs.silent()
        energy, cost = float(self.past[-1] @ battery), 0
        for price in self.prices.tolist():
            charge, discharge = highs.addVariable(0, POWER_KW), highs.addVariable(0, POWER_KW)
            energy = energy + float(battery[1]) * charge - float(battery[2]) * discharge
            highs.addConstrs(energy >= 1, energy <= 9)
            cost = cost + price * (charge - discharge)
        highs.minimize(cost)
        return highs.getObjectiveValue()

    def assert_neither_side_can_improve(self, tie=1e-4):
        power_kw, worst = self.answer.course.battery_kw, self.worst
        drains_kwh = np.where(power_kw > 0, worst[2], worst[1]) * power_kw
        energy_kwh = self.past[-1] @ worst - drains_kwh.cumsum()
        assert energy_kwh.min() > 1 - 0.005
        assert energy_kwh.max() < 9 + 0.005
        least = self.least_cost(worst)
        assert -self.prices @ power_kw == approx(least, abs=10 * tie)

        # The battery's side gains nothing from any move, even with the plan paying for it.
        assert (np.clip(worst, LOW - 1e-9, HIGH + 1e-9) == worst).all()
        for size, move in product((0.003, 0.02), product((-3, 0, 3), (-1, 0, 1), (-1, 0, 1))):
            other = np.clip(worst + size * np.array(move), LOW, HIGH)
            assert self.least_cost(other) - self.misfit(other) < least - self.misfit(worst) + tie


@pytest.mark.parametrize("weight", [0.3, 2.0, 10.0])
@pytest.mark.parametrize("seed", range(4))
def test_neither_side_can_improve_alone(seed, weight):
    Instance(seed, weight).assert_neither_side_can_improve()


def test_the_fit_alone_would_not_pass():
    instance = Instance(0, 0.3)
    fit, worst = instance.fit, instance.worst
    gains = [instance.least_cost(it) - instance.misfit(it) for it in (fit, worst)]
    assert gains[1] > gains[0] + 0.01


def test_a_trade_that_only_just_pays_is_made_in_part():
    # Plain turns swing here: with the trade, the worst battery is one for which it does not pay.
    instance = Instance(0, 0.3, [0.32, 0.4, 0.32, 0.4])
    # The planner's own charge for moving energy, which settles ties, moves the edge a little.
    instance.assert_neither_side_can_improve(tie=1e-3)
    assert instance.worst[1] / instance.worst[2] == approx(0.32 / 0.4, abs=1e-3)
    assert 0.1 < -instance.answer.course.battery_kw.clip(max=0).sum() < POWER_KW - 0.1


@pytest.mark.parametrize("seed", range(30))
def test_no_allowed_shift_beats_the_best(seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(3, 3))
    limits = np.vstack([np.eye(3), -np.eye(3), random.normal(size=(3, 3))])
    room = random.uniform(0, 1, 9) * (random.random(9) < 0.8)
    misfit = Misfit(root @ root.T + 0.01 * np.eye(3), random.normal(size=3), limits, room)
    gradients, offsets = random.normal(size=(3, 3)), random.uniform(0, 0.3, 3)

    def gain(shifts):
        price = ((shifts @ misfit.curvature) * shifts).sum(axis=-1) / 2 + shifts @ misfit.slope
        return (shifts @ gradients.T + offsets).min(axis=-1) - price

    best, shares = best_shift(misfit, gradients, offsets)
    others = (best + random.normal(0, 0.05, (5000, 3))).clip(-room[3:6], room[:3])
    others = np.vstack([others[(others @ limits.T <= room).all(axis=1)], np.zeros(3)])
    assert (limits @ best <= room + 1e-9).all()
    assert gain(others).max() <= gain(best) + 1e-9
    assert shares @ (gradients @ best + offsets) == approx((gradients @ best + offsets).min())
