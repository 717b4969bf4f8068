import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.cycle import Cycle
from controllers.state import ControlState
from plant.battery import drain_kw, power_range_kw
from plant.orders import Dispatch, Limit, Orders, Override
from plant.readings import Reading
from plant.schedule import Commitment, Schedule
from tests.outlooks import START, backtest, recording_of
from tests.sites import make_site

WORKS = (
    *("grid.import_limit_kw=700", "grid.export_limit_kw=700", "battery.capacity_kwh=1500"),
    *("battery.charge_kw=150", "battery.discharge_kw=300", "pv.curtailable=false"),
    *("supervisor.soc_margin=0.05", "supervisor.grid_margin_kw=20"),
)


def decide(site, load=1.0, pv=0.0, soc=0.5, wish=None, orders=None, schedule=None, **more):
    """One settled minute, with the battery at rest before it."""
    state = ControlState(site, {}, settled=True)
    state.orders, state.schedule = orders or Orders(), schedule
    if wish is not None:
        state.override = Override(wish, START, START + 60)
    reading = Reading(
        START, **{"grid_kw": load - pv, "pv_kw": pv, "battery_kw": 0.0, "soc": soc} | more
    )
    return Cycle(state, 60).decide(state.observe(reading))


def test_a_white_wish_passes_untouched():
    decision = decide(make_site(*WORKS), load=300, wish=-100)
    assert (decision.setpoint.battery_kw, decision.intervention, decision.zone) == (
        -100,
        None,
        "white",
    )


@pytest.mark.parametrize(("rules", "battery_kw"), [("least", 1), ("published", 300)])
def test_one_kilowatt_over(rules, battery_kw):
    decision = decide(make_site(*WORKS, f"supervisor.rules={rules}"), load=681, wish=0)
    assert decision.setpoint.battery_kw == pytest.approx(battery_kw)
    assert (decision.intervention, decision.zone) == ("import_limit", "yellow")


@pytest.mark.parametrize(
    ("load", "pv", "soc", "battery_kw"),
    [(600, 0, 0.12, -80), (0, 500, 0.88, 180), (690, 0, 0.12, 300), (0, 690, 0.88, -150)],
)
def test_equations_19a_to_19d(load, pv, soc, battery_kw):
    site = make_site(*WORKS, "supervisor.rules=published")
    assert decide(site, load, pv, soc, wish=0).setpoint.battery_kw == pytest.approx(battery_kw)


def test_a_grid_limit_may_spend_the_margin_but_not_the_minimum():
    site = make_site(*WORKS)
    assert decide(site, load=750, soc=0.12).setpoint.battery_kw == pytest.approx(70)
    empty = decide(site, load=750, soc=0.1)
    assert (empty.setpoint.battery_kw, empty.zone) == (0, "red")
    assert "empty" in empty.setpoint.reason


def test_pv_is_curtailed_only_for_what_the_battery_cannot_take():
    site = make_site("grid.export_limit_kw=2")
    setpoint = decide(site, pv=10, wish=0).setpoint
    assert (setpoint.battery_kw, setpoint.pv_limit_kw) == (-5, 8)
    assert decide(site, pv=10, soc=0.9).setpoint.pv_limit_kw == pytest.approx(3)


def test_the_bms_has_the_last_word():
    site = make_site("grid.import_limit_kw=5")
    assert decide(site, load=12, discharge_limit_kw=1.5).setpoint.battery_kw == 1.5
    assert decide(site, wish=-3, charge_limit_kw=0.0).setpoint.battery_kw == 0
    assert "not allow it to discharge" in decide(site, discharge_limit_kw=0.0).setpoint.reason


def test_a_hybrid_inverter_has_room_only_for_what_pv_leaves():
    site = make_site("inverter.ac_limit_kw=5")
    assert decide(site, load=9, pv=4).setpoint.battery_kw == 1
    assert decide(site, load=9, pv=7).setpoint.battery_kw == -2
    assert decide(site, load=9, pv=7, soc=0.9).setpoint.pv_limit_kw == pytest.approx(5)


@pytest.mark.parametrize(("phase", "battery_kw"), [(None, 3 * 0.46), (1, 0.46), (2, -3)])
def test_the_worst_phase_is_held_to_the_fuse(phase, battery_kw):
    site = make_site("grid.phase_limit_a=25", *([f"battery.phase={phase}"] if phase else []))
    decision = decide(site, load=30 * 0.23, wish=-3, phase_currents_a=(27.0, 2.0, 1.0))
    assert decision.setpoint.battery_kw == pytest.approx(battery_kw)
    assert decision.zone == "red"


@pytest.mark.parametrize(("load", "pv", "battery_kw"), [(6, 0, -4.2), (1, 1.5, -4.7)])
def test_the_capped_draw_exempts_the_house_and_surplus_pv(load, pv, battery_kw):
    decision = decide(make_site(), load, pv, wish=-5, draw_capped=True)
    assert decision.setpoint.battery_kw == pytest.approx(battery_kw)


def test_limit_beats_override_beats_dispatch_beats_commitment():
    site, span = make_site(extra="[dso]"), (START, START + 3600)
    schedule = Schedule(1, span[1], (Commitment(*span, 2.0),))
    dispatches, limits = (Dispatch("d", *span, 3.0),), (Limit("l", *span, import_limit_kw=3.5),)

    def grid_kw(**given):
        return 1 - decide(site, schedule=schedule, **given).setpoint.battery_kw

    assert grid_kw() == 2
    assert grid_kw(orders=Orders((), dispatches)) == 3
    assert grid_kw(orders=Orders((), dispatches), wish=-4) == 5
    assert grid_kw(orders=Orders(limits, dispatches), wish=-4) == 3.5


@pytest.mark.parametrize("missing", ["grid_kw", "battery_kw", "soc"])
def test_without_a_reading_the_battery_is_released_and_pv_capped(missing):
    site = make_site("grid.export_limit_kw=3")
    decision = decide(site, wish=2, **{missing: None})
    assert (decision.setpoint.battery_kw, decision.setpoint.pv_limit_kw) == (None, 3)
    assert decision.zone == "unknown"
    orders = Orders((Limit("l", START, START + 60, export_limit_kw=1),))
    assert decide(site, orders=orders, **{missing: None}).setpoint.pv_limit_kw == 1


@settings(max_examples=600)
@given(
    *(st.floats(0, 20), st.floats(0, 20), st.floats(0, 1), st.none() | st.floats(-5, 5)),
    *(st.sampled_from([0, 2, 9]), st.sampled_from([0, 2, 9]), st.booleans()),
    st.sampled_from(["least", "published"]),
)
def test_hard_limits_always_hold_and_grid_limits_where_they_can(
    load, pv, soc, wish, import_kw, export_kw, curtailable, rules
):
    site = make_site(
        *(f"grid.import_limit_kw={import_kw}", f"grid.export_limit_kw={export_kw}"),
        *(f"pv.curtailable={str(curtailable).lower()}", f"supervisor.rules={rules}"),
        *("supervisor.soc_margin=0.05", "supervisor.grid_margin_kw=0.3"),
    )
    setpoint = decide(site, load, pv, soc, wish).setpoint
    power_kw = setpoint.battery_kw
    after = soc - drain_kw(site.battery, power_kw) / 60 / 10
    assert -5 <= power_kw <= 5
    assert min(soc, 0.1) - 1e-9 <= after <= max(soc, 0.9) + 1e-9

    grid_kw = (
        load - min(pv, pv if setpoint.pv_limit_kw is None else setpoint.pv_limit_kw) - power_kw
    )
    low_kw, high_kw = power_range_kw(site.battery, soc, 1 / 60, (0.1, 0.9))
    assert grid_kw <= max(import_kw, load - pv - high_kw) + 1e-5
    assert -grid_kw <= (export_kw if curtailable else max(export_kw, pv - load + low_kw)) + 1e-5
    assert setpoint.reason.endswith(".")


@pytest.mark.parametrize("cell", ["nmc", "lfp", "lco"])
def test_a_long_step_stops_a_real_cell_at_its_limits(cell):
    site = make_site(f"battery.cell={cell}", "simulation.battery_model=cell", "control.step=1h")
    recording = recording_of(
        load_kw=[3] * 3 + [0] * 5, pv_kw=[0] * 3 + [4] * 5, price_per_kwh=[0.1] * 8
    )
    soc = backtest(site, recording, planned=False).columns["soc"]
    assert (soc.min(), soc.max()) == pytest.approx((0.1, 0.9), abs=0.001)
