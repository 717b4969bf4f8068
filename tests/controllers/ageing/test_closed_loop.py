"""The planner, its tracker and the fast loop, on the simulated plant."""

from dataclasses import replace

import numpy as np
import pytest

from controllers.ageing.tracker import make
from controllers.cycle import Cycle
from controllers.planners import make_plan
from controllers.state import ControlState
from drivers.simulated.plant import SimulatedPlant
from plant.readings import HeatReading, Reading
from tests.buildings import CAR, HEAT, building
from tests.outlooks import START, backtest, recording_of

HOUR = 3600
AGEING = "control.controller=ageing"


def days(count, **values):
    hours = np.zeros(24 * count)
    values = {"load_kw": 0.5, "price_per_kwh": 0.1} | values
    return recording_of(**{name: hours + each for name, each in values.items()})


@pytest.mark.parametrize("horizon", ["4h", "36h"])
def test_replanning_every_step_never_puts_a_charge_off(horizon):
    # Each hour is cheaper than the last, so waiting always looks better.
    recording = days(2, price_per_kwh=np.linspace(0.5, 0.1, 48))
    site = building(AGEING, "ev.trips=[]", f"control.horizon={horizon}", assets=CAR)
    result = backtest(site, recording)
    assert result.columns["ev_car_soc"][6] == pytest.approx(0.8, abs=0.02)
    assert not result.failures


def test_a_daily_plan_survives_wrong_forecasts():
    site = building(
        *(AGEING, "control.replan=24h", "control.horizon=48h", "grid.import_limit_kw=8"),
        *("ev.cell=nmc", "ev.min_charge_kw=4.14", "ageing.model=none", "heat.store_kwh=20"),
    )
    random = np.random.default_rng(1)
    wild = {"load_kw": random.uniform(0, 3, 72), "heat_kw": random.uniform(0, 9, 72)}
    result = backtest(site, days(3, price_per_kwh=random.uniform(0, 0.3, 72), **wild))
    assert result.totals["unmet_heat_kwh"] == 0
    assert result.columns["ev_car_soc"][7::24].min() >= 0.78
    assert result.columns["grid_kw"].max() <= 8 + 1e-6
    assert not result.failures


class Live:
    def __init__(self, start=START):
        self.site = site = building(AGEING, assets=CAR)
        self.recording = days(2)
        self.plant = SimulatedPlant(site, self.recording, start, settled=True)
        self.state = ControlState(site, {}, settled=True)
        self.cycle, self.car = Cycle(self.state, 60), self.plant.cars[0]
        for prices in self.recording.prices_known_at(site, start):
            self.state.supplies = self.state.supplies.including(prices)
        self.plan()

    def plan(self):
        self.state.observe(self.plant.read())
        self.state.adopt(*make_plan(self.site, "ageing", self.state.knowledge(), {}))

    def wants_plan_within(self, seconds):
        for _ in range(0, seconds, 60):
            self.plant.setpoint = self.cycle.decide(self.state.observe(self.plant.read())).setpoint
            if self.state.wants_plan():
                return True
            self.plant.advance(self.plant.time + 60)
        return False


def test_a_car_that_keeps_to_its_trips_needs_no_new_plan():
    live = Live()
    assert not live.wants_plan_within(20 * HOUR)
    assert live.car.departure_socs == pytest.approx([0.8], abs=0.01)


def test_each_surprise_asks_for_one_new_plan():
    live = Live()
    for surprise in (live.car.unplug, lambda: live.car.plug(0.3), lambda: live.car.plug(0.2)):
        surprise()
        assert live.wants_plan_within(60)
        live.plan()
        assert not live.wants_plan_within(600)
    assert not live.wants_plan_within(9 * HOUR)
    assert live.car.departure_socs == pytest.approx([0.8], abs=0.01)


@pytest.mark.parametrize(("hour", "charges"), [(8.1, True), (10, False)])
def test_a_car_that_has_not_left_is_kept_ready_for_an_hour(hour, charges):
    live = Live(START + hour * HOUR)
    live.car.plug(0.7)
    live.plan()
    assert (live.state.plan.steps[0].car_soc[0] > 0.79) == charges
    assert not live.wants_plan_within(600)


def test_heat_demand_is_derived_from_pump_and_a_coarse_thermometer():
    site = building(assets=HEAT)
    tracker, soc, derived = make(site, {}), 0.5, []
    for minute in range(12 * 60):
        pump_kw = 2.0 * (minute // 120 % 2)
        soc -= (2.5 / 0.95 if not pump_kw else (2.5 - 6) * 0.95) / 60 / 200
        reading = Reading(START + 60 * minute, heat=HeatReading(pump_kw, round(soc * 200) / 200))
        derived.append(tracker.refine(reading).heat.demand_kw)
    assert derived[0] is None
    assert derived[120:] == pytest.approx([2.5] * 600, abs=1.2)
    assert np.mean(derived[120:]) == pytest.approx(2.5, abs=0.15)
    metered = replace(reading, heat=HeatReading(0.0, 0.5, 7.0))
    assert tracker.refine(metered) == metered
    assert tracker.refine(replace(reading, heat=HeatReading(None, 0.5))).heat.demand_kw is None
