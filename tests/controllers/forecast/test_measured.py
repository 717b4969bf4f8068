from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.forecast.measured import forecast_measured
from controllers.past import MEASURED
from controllers.supplies import PUT_SOURCE, Supplies
from plant.series import Series, Supplied
from plant.times import DAY, HOUR, floor_to, utc_offset_s
from tests.sites import at

BERLIN = ZoneInfo("Europe/Berlin")
MIDNIGHT = at("2024-06-14T00:00+02:00")  # A Friday.


def steps(now, hours=24, step_s=HOUR):
    edges = floor_to(now, step_s) + step_s * np.arange(hours * HOUR // step_s + 1)
    edges[0] = now
    return edges


def hours_around(now, days=42):
    return now + HOUR * np.arange(-24 * days, 72)


def hourly(times, values):
    return Series.regular(times[0], HOUR, values)


def local_hour(times):
    return np.array([(moment + utc_offset_s(moment, BERLIN)) % DAY / HOUR for moment in times])


def forecast(truth, edges, supplied=(), zone=BERLIN):
    now = edges[0]
    past = {name: series.between(now - 42 * DAY, now) for name, series in truth.items()}
    latest = {name: series.at(now) for name, series in truth.items()}
    return forecast_measured(past, latest, Supplies(DAY, supplied), edges, zone)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def wandering(rng, count, keeps):
    values = rng.normal(size=count) * np.sqrt(1 - keeps**2)
    for k in range(1, count):
        values[k] += keeps * values[k - 1]
    return values


def sunny_weeks(facing_degrees):
    """Irradiance, and a steep 8 kW roof behind a 5 kW inverter, at 48 degrees north in June."""
    times, rng = hours_around(MIDNIGHT), np.random.default_rng(1)
    turn, north, sun = np.radians(15 * (local_hour(times) - 12.5)), np.radians(48), np.radians(22)
    up = np.sin(north) * np.sin(sun) + np.cos(north) * np.cos(sun) * np.cos(turn)
    south = np.sin(north) * np.cos(sun) * np.cos(turn) - np.cos(north) * np.sin(sun)
    facing, tilt = np.radians(facing_degrees), np.radians(45)
    sideways = south * np.cos(facing) + np.cos(sun) * np.sin(turn) * np.sin(facing)
    onto_roof = (up * np.cos(tilt) + sideways * np.sin(tilt)).clip(0) * (up > 0)
    clear = rng.uniform(0, 1, len(times) // 6).repeat(6)
    diffuse = up.clip(0) * (250 - 120 * clear)
    roof_kw = np.minimum(8 * (800 * clear * onto_roof + 0.85 * diffuse) / 1000, 5)
    return hourly(times, 800 * clear * up.clip(0) + diffuse), hourly(times, roof_kw)


@pytest.mark.parametrize("facing_degrees", [-90, 0, 90])
def test_pv_follows_irradiance_whichever_way_the_roof_faces(facing_degrees):
    irradiance, pv = sunny_weeks(facing_degrees)
    feed = Supplied("irradiance_w_per_m2", irradiance, "open-meteo", MIDNIGHT)
    edges = steps(MIDNIGHT, 48)
    fitted, blind = (forecast({"pv_kw": pv}, edges, it)["pv_kw"] for it in ([feed], []))
    assert rms(fitted.mean - pv.means(edges)) < 0.15
    assert rms(fitted.mean - pv.means(edges)) < rms(blind.mean - pv.means(edges)) / 3
    assert fitted.quantiles([0.99]).max() <= 5
    assert rms(fitted.errors) < rms(blind.errors) / 3
    assert not fitted.quantiles([0.99])[0, :4].any()


def test_pv_falls_back_to_habit_where_irradiance_ends_or_is_stale():
    irradiance, pv = sunny_weeks(0)
    edges = steps(MIDNIGHT, 48)
    blind = forecast({"pv_kw": pv}, edges)["pv_kw"].mean
    short = Supplied("irradiance_w_per_m2", irradiance.between(0, MIDNIGHT + DAY), "", MIDNIGHT)
    stale = Supplied("irradiance_w_per_m2", irradiance, "", MIDNIGHT - 2 * DAY)
    assert forecast({"pv_kw": pv}, edges, [short])["pv_kw"].mean[24:] == pytest.approx(
        blind[24:], abs=0.2
    )
    assert forecast({"pv_kw": pv}, edges, [stale])["pv_kw"].mean == pytest.approx(blind)


def test_heat_rises_ahead_of_a_cold_spell():
    times = hours_around(MIDNIGHT)
    ambient_c = 6 + 4 * wandering(np.random.default_rng(2), len(times), 0.98)
    ambient_c[times > MIDNIGHT] = -8
    heat = hourly(times, 0.25 * (16 - ambient_c).clip(0))
    feed = Supplied("ambient_c", hourly(times, ambient_c), "open-meteo", MIDNIGHT)
    warned, blind = (forecast({"heat_kw": heat}, steps(MIDNIGHT), it) for it in ([feed], []))
    assert warned["heat_kw"].mean[8:] == pytest.approx(6, abs=0.6)
    assert blind["heat_kw"].mean[8:].max() < 4.5


@pytest.mark.parametrize("closed", [(5, 6), (2,)])
def test_load_learns_on_which_weekdays_the_site_is_closed(closed):
    times = hours_around(MIDNIGHT)
    weekday, hour = (4 + (times - MIDNIGHT) // DAY) % 7, local_hour(times)
    load = hourly(times, 10 + 90 * (~np.isin(weekday, closed) & (hour >= 8) & (hour < 17)))
    edges = steps(MIDNIGHT - 2 * DAY, 96)
    assert forecast({"load_kw": load}, edges)["load_kw"].mean == pytest.approx(
        load.means(edges), abs=20
    )


@pytest.mark.parametrize(("keeps", "low", "high"), [(0.0, -0.1, 0.2), (0.97, 0.5, 1.0)])
def test_load_learns_how_long_a_departure_lasts(keeps, low, high):
    times = hours_around(MIDNIGHT)
    load_kw = 10 + wandering(np.random.default_rng(3), len(times), keeps)
    raised_kw = load_kw + (times > MIDNIGHT - 3 * HOUR)
    plain, raised = (
        forecast({"load_kw": hourly(times, it)}, steps(MIDNIGHT))["load_kw"].mean
        for it in (load_kw, raised_kw)
    )
    assert low < (raised - plain)[3] < high


def test_quantiles_hold_the_share_that_they_name():
    times = hours_around(MIDNIGHT, 100)
    load = hourly(times, np.exp(0.6 * wandering(np.random.default_rng(4), len(times), 0.6)))
    below = []
    for day in range(55):
        edges = steps(MIDNIGHT - day * DAY)
        quantiles = forecast({"load_kw": load}, edges)["load_kw"].quantiles([0.1, 0.5, 0.9])
        below.append((load.means(edges) < quantiles)[:, 1:].mean(axis=1))
    assert np.mean(below, axis=0) == pytest.approx([0.1, 0.5, 0.9], abs=0.035)


def test_each_row_of_errors_is_the_same_day_in_every_series():
    times = hours_around(MIDNIGHT)
    odd = (times - MIDNIGHT) // DAY == -5
    noon = np.abs(local_hour(times) - 12) < 3
    pv_kw = np.where(times < MIDNIGHT - 9 * DAY, np.nan, noon * (4.0 - 3 * odd))
    truth = {"load_kw": hourly(times, 1.0 + 2 * odd * noon), "pv_kw": hourly(times, pv_kw)}
    forecasts = forecast(truth, steps(MIDNIGHT))
    load, pv = forecasts["load_kw"].errors, forecasts["pv_kw"].errors
    assert load.shape == pv.shape == (28, 24)
    assert load[:, 12].argmax() == pv[:, 12].argmin() == 4


@pytest.mark.parametrize("change", ["2024-03-31T01:00Z", "2024-10-27T01:00Z"])
@pytest.mark.parametrize("hours_later", [-14, -1, 0, 1, 30])
def test_habits_keep_to_local_clocks_across_a_change(change, hours_later):
    now = at(change) + hours_later * HOUR
    times = hours_around(now)
    load = hourly(times, 1.0 + 4 * (local_hour(times) == 18))
    edges = steps(now, 48, 900)
    assert forecast({"load_kw": load}, edges)["load_kw"].mean == pytest.approx(load.means(edges))


def test_the_first_plan_needs_only_a_reading():
    noon = MIDNIGHT + 12.1 * HOUR
    latest = {"load_kw": 0.8, "pv_kw": 3.0}
    forecasts = forecast_measured({}, latest, Supplies(DAY), steps(noon), BERLIN)
    assert forecasts["load_kw"].mean == pytest.approx(0.8)
    low, high = forecasts["load_kw"].quantiles([0.1, 0.9])[:, 5]
    assert low < 0.8 < high
    assert forecasts["pv_kw"].mean[0] == pytest.approx(3.0)
    assert forecasts["pv_kw"].mean[12] < 0.1


def test_a_put_forecast_is_used_as_given_and_our_own_goes_on_after_it():
    times = hours_around(MIDNIGHT)
    put = Supplied("load_kw", Series.regular(MIDNIGHT, HOUR, [7, 0, 2.5]), PUT_SOURCE, MIDNIGHT - 1)
    feed = Supplied("load_kw", Series.regular(MIDNIGHT, HOUR, [9] * 4), "feed", MIDNIGHT)
    truth = {"load_kw": hourly(times, np.ones(len(times)))}
    mean = forecast(truth, steps(MIDNIGHT), [put, feed])["load_kw"].mean
    assert mean[:4].tolist() == [7, 0, 2.5, 9]
    assert mean[4:] == pytest.approx(1)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    zone=st.sampled_from(["UTC", "Europe/Berlin", "Australia/Lord_Howe", "Asia/Kathmandu"]),
    step_s=st.sampled_from([60, 300, 900, 1200, 3600, 21600]),
    minute=st.integers(0, 366 * 1440),
    known_hours=st.sampled_from([0, 1, 20, 30, 80, 1000]),
    missing=st.sampled_from([0, 0.3, 1]),
    size=st.sampled_from([0, 1, 1e4]),
)
def test_any_history_gives_a_bounded_forecast(zone, step_s, minute, known_hours, missing, size):
    now, rng = at("2024-01-01T00:00Z") + 60 * minute + 7, np.random.default_rng(minute)

    def noise(hours, later_s):
        values = np.where(rng.random(hours) < missing, np.nan, size * rng.random(hours))
        return Series.regular(floor_to(now + later_s, HOUR) - hours * HOUR, HOUR, values)

    past = {name: noise(known_hours, 0) for name in MEASURED}
    sun = Supplied("irradiance_w_per_m2", noise(700, DAY), "feed", now)
    edges = steps(now, 36, step_s)
    forecasts = forecast_measured(
        past, dict.fromkeys(MEASURED, 1.0), Supplies(DAY, [sun]), edges, ZoneInfo(zone)
    )
    assert len({it.errors.shape for it in forecasts.values()}) == 1
    for name in MEASURED:
        paths = forecasts[name].mean + forecasts[name].errors
        assert paths.shape[1] == len(edges) - 1
        assert (np.abs(paths) <= 5 * max(size, 1)).all()
        assert paths.min() >= forecasts[name].floor - 1e-4
