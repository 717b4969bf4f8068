"""`backtest --report`, opened from its file in Chromium."""

import csv
import json
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from drivers.simulated.recording import load_recording
from service.backtest import report_data
from service.backtest.comparison import compare
from service.backtest.period import lay_out
from tests.browser import (
    PHONE,
    chromium,
    coloured_share,
    legend,
    number_in,
    overflows,
    panel,
    visiting,
)
from tests.processes import gridhelm
from tests.sites import make_site

HTML = "</title></script><img src=x>$data"
SIX_DAYS = ("simulation.end=2025-06-08T00:00:00+02:00", "control.replan=12h")


def backtest(folder, *arguments):
    settings = [f"site.name={HTML}", "site.currency=<!--<b>", *SIX_DAYS]
    return gridhelm(folder, "backtest", *arguments, *(f"--set={it}" for it in settings))


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    report, trace = folder / "report.html", folder / "trace.csv"
    summary = json.loads(backtest(folder, "--json", "--report", report, "--trace", trace).stdout)
    steps = list(csv.DictReader(trace.read_text().splitlines()))
    return SimpleNamespace(url=report.as_uri(), summary=summary, steps=steps)


def test_the_figures_are_the_backtests_and_need_no_script(browser, written):
    summary = written.summary
    with visiting(browser, written.url, java_script_enabled=False) as page:
        saving = summary["no_battery_cost"] - summary["cost"]
        expect(page.locator(".verdict")).to_contain_text(f"rubpc saved {saving:.2f} <!--<b> in 6")
        costs = ("no_battery_cost", "self_consumption_cost", "cost", "optimum_cost")
        cells = page.locator("tbody tr").first.locator("td")
        expect(cells).to_have_text([f"{summary[name]:.2f}" for name in costs])
        expect(page.locator(".ranking li").first).to_contain_text("optimum")
        expect(page.locator("h1")).to_have_text(HTML)
        expect(page.locator("img")).to_have_count(0)


def test_the_trace_zooms_and_holds_the_steps_of_the_run(browser, written):
    with visiting(browser, written.url) as page:
        trace = page.locator("#trace")
        readout = trace.locator(".readout strong")
        expect(readout).to_have_text("2 Jun 2025 \N{EN DASH} 5 Jun 2025")
        assert coloured_share(panel(page, "Battery")) > 0.005
        trace.get_by_label("Zoom out").click()
        trace.locator(".panels").press("End")
        expect(readout).to_contain_text("7 Jun, 23:45")
        shown = number_in(legend(page, "Charge level", "Battery"))
        assert shown == pytest.approx(100 * float(written.steps[-1]["soc"]), abs=0.6)

        plot = trace.locator(".u-over").nth(2)
        day_px = plot.bounding_box()["width"] / 6
        start, end = ({"x": days * day_px, "y": 20} for days in (2.2, 2.8))
        plot.drag_to(plot, source_position=start, target_position=end)
        page.mouse.move(0, 0)
        expect(readout).to_have_text("4 Jun 2025")


def test_several_controllers_are_compared_and_fit_a_phone(browser, tmp_path):
    report = tmp_path / "report.html"
    names = ("rubpc", "adaptive", "self-consumption")
    done = backtest(tmp_path, *(f"--controller={name}" for name in names), "--report", report)
    assert all(name in done.stdout for name in names), done.stderr
    with visiting(browser, report.as_uri(), viewport=PHONE) as page:
        expect(page.locator(".ranking li")).to_have_count(4)
        planned = coloured_share(panel(page, "Battery"))
        page.get_by_role("radio", name="self-consumption").check()
        assert coloured_share(panel(page, "Battery")) != planned
        assert not overflows(page)


def test_a_long_run_is_averaged_without_losing_energy_or_money(monkeypatch):
    monkeypatch.setattr(report_data, "_MOST_TRACE_ROWS", 85)
    monkeypatch.setattr(report_data, "_MOST_SAVING_ROWS", 85)
    site = make_site(*SIX_DAYS)
    comparison = compare(site, lay_out(site, load_recording(site)), ["self-consumption"])
    data, [entry] = report_data.chart_data(comparison), comparison.controllers
    edges, grid_kw = data["trace"]["edges"], data["runs"][entry.name]["grid_kw"]
    assert len(grid_kw) <= 85
    drawn_kwh = sum(kw * (edges[k + 1] - edges[k]) / 3600 for k, kw in enumerate(grid_kw))
    assert drawn_kwh == pytest.approx(entry.run.columns["grid_kw"].sum() / 4, abs=0.05)
    saved = comparison.no_battery.figures["energy_cost"] - entry.figures["energy_cost"]
    assert data["savings"]["columns"][entry.name][-1] == pytest.approx(saved, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "more", "message"),
    [
        ("absent/report.html", [], "cannot be written"),
        ("report.html", ["--runs", "2"], "no --report"),
        ("report.html", ["--trace", "{report}"], "a file each"),
    ],
)
def test_a_report_that_cannot_be_made_is_refused_before_the_run(tmp_path, name, more, message):
    report = tmp_path / name
    done = backtest(tmp_path, "--report", report, *(it.format(report=report) for it in more))
    assert done.returncode == 2
    assert message in done.stderr
    assert not report.exists()
