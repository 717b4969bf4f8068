"""Cars and heat in the fast loop: their defaults, and the order in which they give way."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.cycle import Cycle
from controllers.state import ControlState
from drivers.simulated.plant import SimulatedPlant
from plant.orders import Limit, Orders, Override
from plant.plans import Plan, Step
from plant.readings import CarReading, HeatReading, Reading
from tests.buildings import CAR, HEAT, TWO_CARS, building
from tests.outlooks import START, backtest, recording_of
from tests.sites import make_site

CHARGER = """
[[devices]]
name = "wallbox"
roles = ["car"]
host = "wallbox.invalid"
charger = { phases = 1, max_a = 32 }
"""


def plan_of(battery_kw=0.0, **assets):
    step = Step(START, START + 900, 0, battery_kw, battery_kw, "", 0, 0, 0, 0, 0.5, 0, 0, **assets)
    return Plan("ageing", [step], 0.5, 0.0)


def decide(site, load=1.0, soc=0.5, cars=(0.5,), plan=None, heat=(0.0, 0.5, 3.0), pv=0.0, **more):
    state = ControlState(site, {}, settled=True)
    state.plan = plan
    seen = tuple(it if isinstance(it, CarReading) else CarReading(True, 0.0, it) for it in cars)
    reading = Reading(START, None, pv, 0.0, soc, cars=seen, heat=HeatReading(*heat), **more)
    reading = replace(reading, grid_kw=load - pv + reading.assets_kw)
    return Cycle(state, 60).decide(state.observe(reading)).setpoint


@pytest.mark.parametrize(
    ("car", "car_kw"),
    [
        (CarReading(True, 0.0, 0.5), -11),
        (CarReading(True, 0.0, None), -11),
        (CarReading(True, 0.0, 0.95), 0),
        (CarReading(False, 0.0), 0),
        (CarReading(), None),
    ],
)
def test_with_no_plan_a_car_charges_and_the_pump_runs_itself(car, car_kw):
    setpoint = decide(building(), cars=(car,))
    assert (setpoint.car_kw, setpoint.heat_pump_kw) == ((car_kw,), None)


@pytest.mark.parametrize("controller", ["self-consumption", "rubpc"])
def test_other_controllers_meet_heat_departures_and_the_limit(controller):
    site = building(f"control.controller={controller}", "grid.import_limit_kw=9")
    heat_kw = np.random.default_rng(0).uniform(2, 10, 48)
    recording = recording_of(load_kw=np.ones(48), heat_kw=heat_kw, price_per_kwh=np.ones(48))
    result = backtest(site, recording)
    assert (result.totals["unmet_heat_kwh"], result.totals["ev_shortfall_kwh"]) == (0, 0)
    assert result.columns["grid_kw"].max() == pytest.approx(9)


@pytest.mark.parametrize(
    ("load", "car_kw", "pump_kw"),
    [
        (-12, (-11, -5), 4),  # The battery's charging goes first, and that is enough.
        (-2, (-11, -5), 3),  # Then heat for the store.
        (3, (-11, -1), 2),  # Then the last car.
        (11.5, (0, -3.5), 2),  # The first has no power below its least, which leaves room.
        (20, (0, 0), 2),  # The battery discharges.
        (25, (0, 5), 2),  # So does the car that can.
        (32, (0, 11), 1),  # The building's own heat goes last.
    ],
)
def test_the_order_at_the_import_limit(load, car_kw, pump_kw):
    site = building("heat.store_kw=10", "heat.store_efficiency=1.0", assets=TWO_CARS + HEAT)
    plan = plan_of(-5, car_kw=(-11, -5), car_soc=(0.55, 0.505), heat_pump_kw=4)
    setpoint = decide(site, load, cars=(0.5, 0.5), plan=plan, heat=(0.0, 0.1, 6.0))
    assert setpoint.car_kw == pytest.approx(car_kw)
    assert setpoint.heat_pump_kw == pytest.approx(pump_kw)


def test_the_order_at_the_export_limit():
    site = building("ev.discharge_kw=11", "grid.export_limit_kw=3", "pv.curtailable=false")
    plan = plan_of(car_kw=(11,), car_soc=(0.4,), heat_pump_kw=0)
    for pv, car_kw, pump_kw in [(2, 2, 0), (8, 0, 0), (15, -6, 0), (21, -11, 1)]:
        setpoint = decide(site, pv=pv, plan=plan)
        assert (*setpoint.car_kw, setpoint.heat_pump_kw) == pytest.approx((car_kw, pump_kw))


def test_the_capped_draw_exempts_the_house():
    setpoint = decide(building(), load=3, soc=0.1, draw_capped=True)
    assert setpoint.car_kw == pytest.approx((-4.2,))
    assert setpoint.reason == "Adjusting the car to keep import within the grid limit."


def test_a_single_phase_charger_gets_only_one_phases_room():
    site = building("grid.phase_limit_a=25", assets=CAR + CHARGER)
    assert decide(site, soc=0.1, phase_currents_a=(10, 0, 0)).car_kw == pytest.approx((-3.45,))
    assert decide(site, soc=0.1, phase_currents_a=(20, 0, 0)).car_kw == (0,)


def test_a_single_phase_battery_does_not_help_the_other_phases():
    site = building("grid.phase_limit_a=16", "battery.phase=1", assets=CAR)
    assert decide(site, phase_currents_a=(0, 8, 0)).car_kw == pytest.approx((-8 * 0.69,))


def test_a_pump_is_not_released_while_it_has_no_room_to_run():
    site, unmetered = building(assets=HEAT), {"cars": (), "soc": 0.1}
    assert decide(site, 15, heat=(4.0, None, None), **unmetered).heat_pump_kw == 2
    assert decide(site, 15, heat=(2.0, None, None), **unmetered).heat_pump_kw == 2
    assert decide(site, 12, heat=(2.0, None, None), **unmetered).heat_pump_kw is None


@pytest.mark.parametrize(("soc", "car_kw"), [(0.5, -4.14), (0.505, 0)])
def test_a_planned_trickle_becomes_a_shorter_charge(soc, car_kw):
    plan = plan_of(car_kw=(-1,), car_soc=(0.505,))
    assert decide(building("ev.min_charge_kw=4.14"), cars=(soc,), plan=plan).car_kw == (car_kw,)


@pytest.mark.parametrize(("heat", "pump_kw"), [((0, 0.1, 6), 2), ((0, 0.95, 1.5), 0.5)])
def test_the_pump_leaves_the_plan_when_the_store_is_empty_or_full(heat, pump_kw):
    assert decide(building(), plan=plan_of(heat_pump_kw=1), heat=heat).heat_pump_kw == pump_kw


def floats(low, high):
    return st.floats(low, high).map(lambda value: round(value, 2))


SITE = building("pv.curtailable=false", "simulation.step=1min", assets=TWO_CARS + HEAT)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    flows=st.tuples(floats(0, 25), floats(0, 20), floats(0, 10)),
    limits=st.tuples(floats(0, 17), floats(0, 17)),
    socs=st.tuples(*[floats(0.1, 0.9)] + [floats(0, 1)] * 3),
    wishes=st.none() | st.tuples(floats(-5, 5), floats(-11, 11), floats(-11, 11), floats(0, 4)),
)
def test_whatever_is_wished_limits_hold_and_power_returns(flows, limits, socs, wishes):
    load, pv, heat = flows
    recording = recording_of(load_kw=[load], pv_kw=[pv], heat_kw=[heat])
    plant = SimulatedPlant(SITE, recording, START, settled=True)
    plant.battery.soc, plant.cars[0].pack.soc, plant.cars[1].pack.soc, plant.heat.store_soc = socs
    state = ControlState(SITE, {}, settled=True)
    if wishes:
        ends = tuple(soc - kw / 200 for soc, kw in zip(socs[1:3], wishes[1:3], strict=True))
        state.plan = plan_of(wishes[0], car_kw=wishes[1:3], car_soc=ends, heat_pump_kw=wishes[3])
    cycle = Cycle(state, 60)

    def settle(import_kw, export_kw):
        state.orders = Orders((Limit("", START, START + 900, import_kw, export_kw),))
        for _ in range(2):
            plant.setpoint = cycle.decide(state.observe(plant.read())).setpoint
            plant.settle_assets()
        return plant.setpoint

    free = settle(None, None)
    settle(*limits)
    again = settle(None, None)
    assert (*again.car_kw, again.battery_kw) == pytest.approx((*free.car_kw, free.battery_kw))
    assert again.heat_pump_kw == pytest.approx(free.heat_pump_kw)

    car_kw = settle(*limits).car_kw
    assert car_kw[0] == 0 or -11 <= car_kw[0] <= -4.14 + 1e-6
    metered = plant.advance(START + 60)
    for car, seen, before in zip(SITE.cars, metered.cars, socs[1:3], strict=True):
        assert min(car.soc_min, before) - 1e-6 <= seen.soc <= max(car.soc_max, before) + 1e-6
    if metered.grid_kw > limits[0] + 1e-4:
        assert (car_kw[0], metered.heat.pump_kw) == (0, 0)
        assert metered.battery_kw > 4.999 or metered.soc < 0.1001
        assert car_kw[1] > 10.999 or (car_kw[1] >= 0 and metered.cars[1].soc < 0.2001)
    if metered.grid_kw < -limits[1] - 1e-4:
        assert metered.battery_kw < -4.999 or metered.soc > 0.8999
        assert car_kw[1] < -10.999 or (car_kw[1] <= 0 and metered.cars[1].soc > 0.9499)


def test_the_car_gives_way_to_an_sg_ready_pump_that_has_not_stopped_yet():
    relays = '[[devices]]\nname = "relays"\nroles = ["heat_pump"]\nhost = "relays.invalid"\n'
    site = make_site("grid.import_limit_kw=10", extra=CAR + HEAT + relays)
    plan = plan_of(heat_pump_kw=0.0)
    setpoint = decide(site, soc=0.1, plan=plan, heat=(3.0, 0.5, 1.0))
    assert (setpoint.heat_pump_kw, *setpoint.car_kw) == pytest.approx((0, -6))


def test_under_an_override_the_car_gives_way_before_the_battery():
    state = ControlState(building("grid.import_limit_kw=10"), {}, settled=True)
    state.override = Override(0.0, START, START + 900)
    reading = Reading(START, 12.0, 0.0, 0.0, 0.5, cars=(CarReading(True, -11.0, 0.5),))
    assert Cycle(state, 60).decide(state.observe(reading)).setpoint.car_kw == (-9,)
