"""The controller in closed loop, on generated data."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controllers.cycle import Cycle
from controllers.outlook import CannotPlan
from controllers.plan_check import check_plan
from controllers.planners import make_plan
from controllers.state import ControlState
from drivers.simulated.plant import SimulatedPlant
from drivers.simulated.recording import load_recording
from plant.site import load_site
from service.backtest.period import everything, lay_out
from service.backtest.run import run
from service.backtest.score import score
from tests.batteries import whole_percent
from tests.outlooks import checked_plan, outlook_of
from tests.sites import make_site, shared

DAYS = ("simulation.start=2025-06-02T00:00:00Z", "simulation.end=2025-06-05T00:00:00Z")
HOURLY = (*DAYS, "control.step=1h")


def backtest(site):
    period = lay_out(site, load_recording(site))
    result = run(site, period)
    assert result.failures == []
    return score(site, period, result)


def against_rubpc(*settings):
    return [
        backtest(make_site(*settings, f"control.controller={name}"))
        for name in ("adaptive", "rubpc")
    ]


@pytest.mark.parametrize(
    "settings",
    [
        (),
        ("grid.import_limit_kw=1.5", "supervisor.soc_margin=0.03", "reserve.minimum_kwh=1"),
        ("tariff.peak_per_kw=5", "battery.charge_efficiency=1", "battery.discharge_efficiency=1"),
        ("dso.interval=1h", "dso.imbalance_per_kwh=0.3"),
        ("adaptive.method=published",),
        ("adaptive.method=fixed",),
    ],
)
def test_with_an_exact_reading_it_does_as_well_as_rubpc(settings):
    ours, rubpc = against_rubpc(*HOURLY, *settings)
    assert ours["cost"] < rubpc["cost"] + 0.1
    assert ours["minutes_over_limit"] <= rubpc["minutes_over_limit"]


def test_a_noisy_reading_of_a_worn_battery():
    truth = ("simulation.soc_noise=0.02", "simulation.capacity_kwh=8")
    ours, rubpc = against_rubpc(*DAYS, *truth, "simulation.battery_model=tremblay")
    assert ours["soc_rmse_kwh"] < rubpc["soc_rmse_kwh"] / 2
    assert ours["soc_violation_kwh"] < rubpc["soc_violation_kwh"] / 4


def test_a_day_of_the_arbitrage_case():
    settings = ("simulation.end=2023-07-03T00:00:00+10:00", "control.replan=30min")
    figures = backtest(load_site(shared("cases/arbitrage/site.toml"), settings))
    assert figures["soc_rmse_kwh"] < 3.63
    assert figures["soc_violation_kwh"] < 5
    assert figures["cost"] < -100


class Live:
    """One-second cycles, with plans that arrive late and at odd times."""

    def __init__(self, *settings):
        self.site = site = make_site(*DAYS, "control.controller=adaptive", *settings)
        self.recording = load_recording(site)
        self.plant = SimulatedPlant(site, self.recording, self.recording.start, settled=False)
        self.random, self.errors, self.socs = np.random.default_rng(0), [], []
        self.start({})

    def start(self, tracked):
        self.state = ControlState(self.site, json.loads(json.dumps(tracked)), settled=False)
        self.state.supplies = everything(self.site, self.recording)
        self.cycle = Cycle(self.state, 1.0)

    def run(self, seconds):
        plant, state = self.plant, self.state
        for _ in range(seconds):
            metered = plant.advance(plant.time + 1)
            lost = self.random.random() < 0.05
            metered = replace(metered, soc=None if lost else whole_percent(metered.soc))
            assert state.record(metered, 1.0) == []
            reading = state.observe(metered)
            plant.setpoint = self.cycle.decide(reading).setpoint
            self.socs.append(plant.battery.soc)
            if not lost:
                self.errors.append(reading.soc - plant.battery.soc)

    def replan(self):
        while self.state.reading is None or self.state.reading.soc is None:
            self.run(1)
        made = make_plan(self.site, "adaptive", self.state.knowledge(), {})
        self.run(int(self.random.integers(1, 40)))
        self.state.adopt(*made)
        return made[0]


def test_live_it_stops_above_the_reserve_across_a_restart():
    truth = ("simulation.soc_noise=0.01", "simulation.capacity_kwh=8")
    live = Live(*truth, "reserve.minimum_kwh=1", "tariff.buy={ factor = 0.0, add = 0.3 }")
    live.plant.extra_load_kw = 4.0
    for k in range(10):
        plan = live.replan()
        live.run(int(live.random.integers(200, 700)))
        if k == 3:
            live.start(live.state.tracked())
    assert np.abs(live.errors[120:]).max() < 0.01
    assert plan.capacity_kwh == approx(8, rel=0.08)
    assert (min(live.socs) - 0.1) * 8 == approx(1, abs=0.15)
    assert live.state.figures()["soc_estimate"] == approx(live.socs[-1], abs=0.005)


@pytest.mark.parametrize(("stated", "learned"), [(0.95, 0.6), (0.7, 0.97)])
def test_the_plan_check_accepts_any_efficiency_that_may_be_learned(stated, learned):
    def site_with(efficiency, *more):
        names = ("battery.charge_efficiency", "battery.discharge_efficiency")
        return make_site("control.step=1h", *(f"{name}={efficiency}" for name in names), *more)

    site = site_with(stated, "adaptive.efficiency_min=0.6")
    outlook = outlook_of(site, 0.1, load=3, buy=[0.05, 0.9, 0.9, 0.9], sell=0)
    plan = checked_plan(site_with(learned), outlook, "adaptive")
    check_plan(site, outlook, plan)
    narrow = site_with(stated, "adaptive.efficiency_min=0.8", "adaptive.efficiency_max=0.85")
    for refusing, refused in ((narrow, plan), (site, replace(plan, controller="rubpc"))):
        with pytest.raises(CannotPlan, match="more or less than its power can"):
            check_plan(refusing, outlook, refused)
