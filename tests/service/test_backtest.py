import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from drivers.simulated.recording import Recording, load_recording
from plant.series import Series
from plant.site import load_site
from plant.site.control import CONTROLLER_NAMES
from plant.times import DAY, HOUR
from service.backtest.comparison import compare
from service.backtest.monte_carlo import wrong_by
from service.backtest.period import lay_out
from tests.outlooks import START, backtest, recording_of
from tests.processes import gridhelm
from tests.sites import SITE, at, make_site, shared

TWO_DAYS = ("--set", "simulation.end=2025-06-04T00:00:00+02:00", "--set", "control.step=1h")


def compared(case, controllers, *settings):
    site = load_site(shared(f"cases/{case}/site.toml"), settings)
    return compare(site, lay_out(site, load_recording(site)), controllers)


@pytest.mark.parametrize(
    ("case", "days", "costs"),
    [("home", 336, (450.906, 225.267, 74.412)), ("solarhome", 30, (48.742, 16.899, 10.612))],
)
def test_baselines_and_optimum_match_the_reference(case, days, costs):
    result = compared(case, [])
    found = (result.no_battery.cost, result.self_consumption.cost, result.optimum.cost)
    assert result.days == days
    assert found == pytest.approx(costs, abs=0.02)


def test_rubpc_captures_84_percent_on_home():
    result = compared("home", ["rubpc"])
    assert result.captured(result.controllers[0]) >= 0.84
    assert not result.controllers[0].run.failures


def test_rubpc_beats_self_consumption_on_solarhome():
    result = compared("solarhome", ["rubpc"])
    assert result.controllers[0].cost < result.self_consumption.cost


def test_works_is_never_over_its_limit():
    result = compared("works", ["rubpc"])
    assert result.no_battery.figures["minutes_over_limit"] == 345
    assert result.controllers[0].figures["minutes_over_limit"] == 0
    assert result.controllers[0].cost <= 18_000


@pytest.mark.parametrize("controller", CONTROLLER_NAMES)
def test_changing_the_future_changes_nothing_before_it(controller):
    settings = "control.step=1h", "tariff.published_at=13:00", "grid.import_limit_kw=4"
    site = make_site(*settings, f"control.controller={controller}", "simulation.soc_noise=0.005")
    recording = load_recording(site)
    recording = replace(recording, end=recording.start + DAY)
    # At noon, the prices up to midnight are published and the next day's are not.
    hidden_from = {"price_per_kwh": recording.start + DAY}
    changed = {}
    for name, series in recording.series.items():
        later = series.edges[:-1] >= hidden_from.get(name, recording.start + 12 * HOUR)
        changed[name] = Series(series.edges, np.where(later, 3 * series.values + 1, series.values))
    one, other = (backtest(site, it) for it in (recording, replace(recording, series=changed)))
    assert not one.failures
    for name, values in one.columns.items():
        np.testing.assert_array_equal(values[:12], other.columns[name][:12], name)
    assert not np.allclose(one.columns["grid_kw"][12:], other.columns["grid_kw"][12:])


@pytest.mark.parametrize(
    ("start", "end", "steps"),
    [
        ("2024-03-31T00:00+01:00", "2024-04-01T00:00+02:00", 92),
        ("2024-10-27T00:00+02:00", "2024-10-28T00:00+01:00", 100),
    ],
)
def test_days_on_which_the_clocks_change(start, end, steps):
    evening = '{ price = 0.1, periods = [{ start = "18:00", end = "20:00", price = 0.9 }] }'
    site = make_site(f"tariff.buy={evening}", "tariff.sell=0", "simulation.initial_soc=0.1")
    load = Series.regular(at(start) - 3 * DAY, HOUR, np.full(120, 2.0))
    result = backtest(site, Recording({"load_kw": load}, at(start), at(end)))
    assert (len(result.plan_ms), result.failures) == (steps, [])
    assert result.columns["grid_kw"][-24:-16] == pytest.approx(0)
    assert result.columns["grid_kw"][-16:].min() >= 0


def test_quarter_hour_prices_with_hourly_load():
    site = make_site("simulation.initial_soc=0.1", "tariff.sell=0")
    recording = recording_of(load_kw=[1, 1])
    recording.series["price_per_kwh"] = Series.regular(recording.start, 900, [0, 0.9] + [0] * 99)
    assert backtest(site, recording).columns["battery_kw"][:2] == pytest.approx(
        [-1 / 0.95**2, 1], abs=1e-4
    )


@pytest.mark.parametrize(
    ("settings", "late_s", "step_s"),
    [
        (["simulation.step=1h"], 0, 900),
        (["control.step=1h"], 1800, 1800),
        (["simulation.step=5min"], 0, 300),
    ],
)
def test_no_simulated_step_straddles_two_of_the_plan(settings, late_s, step_s):
    recording = recording_of(START + late_s, load_kw=[1, 1], price_per_kwh=[0.1, 0.1])
    assert lay_out(make_site(*settings), recording).step_s == step_s


@pytest.mark.parametrize("error", [0.07, 1.0])
def test_monte_carlo_forecasts_are_as_wrong_as_asked(error):
    factors = wrong_by(error, 192, 900, np.random.default_rng(3))
    assert np.abs(factors - 1).mean() == pytest.approx(error, rel=0.01)
    assert factors.min() >= 0


def test_the_trace_adds_up_to_the_cost(tmp_path):
    done = gridhelm(tmp_path, "backtest", *TWO_DAYS, "--json", "--trace", tmp_path / "trace.csv")
    summary = json.loads(done.stdout)
    assert "generated" in done.stderr
    assert (summary["days"], summary["plans"], summary["failed_plans"]) == (2, 48, 0)
    assert summary["optimum_cost"] < summary["cost"] < summary["no_battery_cost"]

    rows = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["time"]) == (48, "2025-06-01T22:00:00Z")
    cost = 0.0
    for row in ({name: float(it) for name, it in each.items() if name != "time"} for each in rows):
        assert row["grid_kw"] + row["pv_kw"] + row["battery_kw"] == pytest.approx(row["load_kw"])
        cost += row["grid_kw"] * row["buy_per_kwh" if row["grid_kw"] > 0 else "sell_per_kwh"]
        cost += 0.03 * max(row["battery_kw"], 0)
    assert cost == pytest.approx(summary["cost"])


def test_the_table_shows_a_name_as_it_is(tmp_path):
    controllers = ("--controller", "rubpc", "--controller", "sdp")
    done = gridhelm(tmp_path, "backtest", *TWO_DAYS, *controllers, "--set", "site.name=[bold]x[/b]")
    assert "[bold]x[/b]: 2 days" in done.stdout
    assert done.stdout.splitlines()[2].split()[2:] == [
        "self-consumption",
        "rubpc",
        "sdp",
        "optimum",
    ]


def test_random_days_are_repeatable(tmp_path):
    first, second = (gridhelm(tmp_path, "backtest", *TWO_DAYS, "--runs", 3, "--json") for _ in "12")
    worst = json.loads(first.stdout)
    assert first.stdout == second.stdout
    assert (worst["runs"], worst["minutes_over_limit"]) == (3, 0)
    assert 0.1 <= worst["lowest_soc"] < worst["highest_soc"] <= 0.95


def test_a_nan_price_is_refused_with_its_place(tmp_path):
    rows = [f"2024-01-01T0{hour}:00:00Z,1,0,{'NaN' if hour == 2 else 0.1}" for hour in range(5)]
    (tmp_path / "data.csv").write_text("\n".join(["time,load_kw,pv_kw,price_per_kwh", *rows]))
    (tmp_path / "site.toml").write_text(f'{SITE}[simulation]\ndata = "data.csv"')
    for command in ("backtest", "check"):
        done = gridhelm(tmp_path, command, tmp_path / "site.toml")
        assert (done.returncode, done.stdout) == (2, "")
        assert all(part in done.stderr for part in ("data.csv", "line 4", "price_per_kwh"))
