import pytest
from pytest import approx

from plant.battery import drain_kw, power_range_kw, power_to_reach_kw, tremblay_drain_kw
from tests.sites import make_site

BATTERY = make_site("battery.charge_efficiency=0.9", "battery.discharge_efficiency=0.8").battery


@pytest.mark.parametrize(
    ("start_kwh", "power_kw", "end_kwh"),
    [
        (250, -250, 269.5271),
        (250, 250, 227.7536),
        (450, -250, 469.3270),
        (50, 250, 26.8238),
        (50, -100, 57.6426),
    ],
)
def test_five_minutes_of_the_tremblay_battery(start_kwh, power_kw, end_kwh):
    drained_kwh = tremblay_drain_kw(500, start_kwh / 500, power_kw) / 12
    assert start_kwh - drained_kwh == approx(end_kwh, abs=5e-5)


@pytest.mark.parametrize("soc", [0.0, 0.001, 0.5, 0.999, 1.0])
def test_the_tremblay_battery_always_loses_and_always_charges(soc):
    assert -250 * 0.95 < tremblay_drain_kw(500, soc, -250) < 0
    assert 250 / 0.95 < tremblay_drain_kw(500, soc, 250) < 500
    assert tremblay_drain_kw(500, soc, 0) == 0


def test_each_direction_has_its_own_losses():
    assert drain_kw(BATTERY, 4) == approx(5)
    assert drain_kw(BATTERY, -4) == approx(-3.6)
    assert power_to_reach_kw(BATTERY, 0.6, 0.1, 1) == approx(4)
    assert power_to_reach_kw(BATTERY, 0.1, 0.46, 1) == approx(-4)


@pytest.mark.parametrize(
    ("soc", "range_kw"), [(0.5, (-5, 5)), (0.15, (-5, 0.8)), (0.81, (-2, 5)), (0.95, (0, 5))]
)
def test_power_stops_at_the_band(soc, range_kw):
    assert power_range_kw(BATTERY, soc, 0.5, (0.1, 0.9)) == approx(range_kw)


def test_power_tapers_towards_the_limits():
    battery = make_site("battery.charge_taper_kw=10", "battery.discharge_taper_kw=5").battery
    assert power_range_kw(battery, 0.7, 0.01, (0.1, 0.9)) == approx((-2, 3))
