"""The web page in Chromium, against the real service."""

import csv
import re
import sqlite3
from contextlib import closing
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from service.store import open_store, schema
from tests.browser import (
    PHONE,
    QUICK,
    chromium,
    coloured_share,
    figure,
    legend,
    number_in,
    open_view,
    overflows,
    panel,
    part,
    signed_in,
    visiting,
)
from tests.processes import TOKEN, serving, wait_for

HTML = "<img src=x onerror=alert(1)><b>x</b>"
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    file = folder / "demo.db"
    database = {"GRIDHELM_DATABASE_URL": f"sqlite:///{file}"}
    # With room to export, an override can be followed at any time of day.
    settings = ("--set", f"site.name={HTML}", "--set", "grid.export_limit_kw=20")
    with serving(folder, *settings, *QUICK, **database) as served:
        served.file = file
        yield served


def new_token(demo, name, role):
    with open_store(f"sqlite:///{demo.file}") as store:
        return store.tokens.create(name, role)


@pytest.fixture
def page(browser, demo):
    with signed_in(browser, demo) as page:
        yield page


def test_a_link_signs_in_until_signing_out_and_leaves_the_address_bar(page, demo):
    expect(page.get_by_role("heading", name="The battery is")).to_be_visible()
    assert page.url == f"{demo.url}/"
    page.reload()
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    assert TOKEN not in str(page.context.storage_state())


def test_the_form_says_why_a_token_is_refused_and_takes_a_right_one(browser, demo):
    refusals = {
        "wrong": "unknown or has been revoked",
        "tökén\N{SNOWMAN}": "not a token",
        new_token(demo, "grid", "dso"): "needs the role viewer",
    }
    with visiting(browser, f"{demo.url}/") as page:
        for token, why in refusals.items():
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            expect(page.get_by_role("alert")).to_contain_text(why)
        page.get_by_label("Token").fill(f" {TOKEN} ")
        page.keyboard.press("Enter")
        expect(page.get_by_text("Within all limits")).to_be_visible()


def test_an_override_is_set_by_keyboard_and_the_plant_and_the_live_values_follow(page, demo):
    # Whichever way the battery has room for at this time of day.
    action, sign = ("Charg", -1) if demo.get("/status")["soc"] < 0.5 else ("Discharg", 1)
    page.get_by_role("link", name="Control").press("Enter")
    page.get_by_role("radio", name=f"{action}e", exact=True).press("Space")
    page.keyboard.press("Tab")
    page.keyboard.type("1.7")
    page.keyboard.press("Enter")
    wait_for(lambda: demo.get("/status")["battery_kw"] == pytest.approx(1.7 * sign, abs=0.01))
    expect(page.locator("#notices")).to_contain_text("Override until")

    open_view(page, "Now")
    expect(part(page, "battery")).to_contain_text(f"1.7 kW{action}ing")
    demo.api.put("/override", json={"battery_kw": 0.9 * sign, "minutes": 5}).raise_for_status()
    expect(part(page, "battery")).to_contain_text("0.9 kW")

    open_view(page, "Control")
    page.get_by_role("button", name="End override").click()
    expect(page.locator("#notices")).to_be_empty()
    assert demo.get("/status")["override"] is None


def test_names_with_html_stay_text(browser, demo):
    token = new_token(demo, "installer", "operator")
    # `token create` refuses such a name, but the page does not lean on that.
    with closing(sqlite3.connect(demo.file, timeout=30)) as database, database:
        database.execute(
            f"UPDATE {schema.tokens.name} SET name = ? WHERE name = 'installer'", [HTML]
        )
    with signed_in(browser, demo, token) as page:
        expect(page.locator("#site-name")).to_have_text(HTML)
        expect(page.locator("#caller")).to_contain_text(HTML)
        open_view(page, "Control")
        page.get_by_role("radio", name="Adaptive planner").check()
        page.get_by_role("button", name="Switch controller").click()
        expect(page.get_by_text("In use: Adaptive planner")).to_be_visible()
        assert demo.get("/controller") == {"name": "adaptive"}
        open_view(page, "History")
        expect(page.locator(".events")).to_contain_text(f"by {HTML}")
        expect(page.locator("img[src=x]")).to_have_count(0)


def test_a_viewer_sees_every_control_disabled_and_the_form_once_revoked(browser, demo):
    with signed_in(browser, demo, new_token(demo, "guest", "viewer")) as page:
        open_view(page, "Control")
        expect(page.get_by_role("button", name="Start override")).to_be_disabled()
        expect(page.locator("#view :is(input, select, button):enabled")).to_have_count(0)
        with open_store(f"sqlite:///{demo.file}") as store:
            store.tokens.revoke("guest")
        expect(page.get_by_text("has been revoked")).to_be_visible()


def test_the_plan_draws_past_and_future_and_reads_out_in_the_sites_time(page, demo):
    wait_for(lambda: demo.get("/plan")["steps"])
    open_view(page, "Plan")
    readout = page.locator(".readout strong")
    expect(readout).to_contain_text("planned")
    page.locator(".panels").press("End")
    last = demo.get("/plan")["steps"][-4:]
    [step] = [it for it in last if local_clock(it["start"]) + "\N{EN DASH}" in readout.inner_text()]
    assert number_in(legend(page, "Price", "Buy")) == pytest.approx(step["buy_per_kwh"], abs=6e-4)
    assert coloured_share(panel(page, "Solar and home")) > 0.01
    page.keyboard.press("Home")
    expect(readout).to_contain_text("measured")


def local_clock(iso):
    return f"{datetime.fromisoformat(iso).astimezone(BERLIN):%H:%M}"


def test_the_demos_history_adds_up_to_its_download(page):
    open_view(page, "History")
    expect(page.locator(".stepper h2")).to_contain_text("\N{EN DASH}")
    assert number_in(figure(page, "Saved against no battery")) > 5
    assert 90 < number_in(figure(page, "Health")) < 100
    page.get_by_label("Day", exact=True).check()
    page.get_by_role("button", name="Earlier", exact=True).click()
    day = datetime.now(BERLIN).date() - timedelta(days=1)
    expect(page.locator(".stepper h2")).to_contain_text(f"{day:%a} {day.day} ")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert datetime.fromisoformat(rows[0]["time"]) == datetime.combine(day, time(0), BERLIN)

    def total(name):
        return sum(float(row[name]) * float(row["seconds"]) / 3600 for row in rows)

    for baseline in ("no battery", "self-consumption"):
        saved = total(re.sub("[ -]", "_", baseline) + "_cost_per_h") - total("cost_per_h")
        shown = number_in(figure(page, f"Saved against {baseline}"))
        assert shown == pytest.approx(saved, abs=0.006)
    assert number_in(figure(page, "Solar")) == pytest.approx(total("pv_kw"), abs=0.06)

    page.get_by_label("Year", exact=True).check()
    expect(panel(page, "Battery health")).to_be_visible()
    assert coloured_share(panel(page, "Energy")) > 0.005
    for _ in range(2):
        page.get_by_role("button", name="Earlier", exact=True).click()
    expect(page.get_by_text("Nothing was recorded")).to_be_visible()


def test_every_view_fits_a_dark_phone_and_charts_follow_the_theme(browser, demo):
    with signed_in(browser, demo, viewport=PHONE, color_scheme="dark") as page:
        views = {"Now": ".agenda", "Plan": "canvas", "History": "canvas", "Control": ".options"}
        for name, drawn in views.items():
            open_view(page, name)
            expect(page.locator(drawn).first).to_be_visible()
            assert not overflows(page), name
        expect(page.locator("body")).to_have_css("background-color", "rgb(14, 19, 24)")

        open_view(page, "Plan")
        page.emulate_media(color_scheme="light")
        ink = "(canvas) => canvas.getContext('2d').strokeStyle"
        light_buy_line = "#56637a"
        wait_for(lambda: page.locator("canvas").first.evaluate(ink) == light_buy_line)


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2026-03-29"),
        ("Europe/Berlin", "2026-10-25"),
        ("America/Santiago", "2026-09-06"),  # This day has no midnight.
        ("Australia/Adelaide", "2026-04-05"),
    ],
)
def test_days_begin_and_end_with_the_sites_clock_when_it_changes(browser, demo, zone, day):
    start = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    with visiting(browser, f"{demo.url}/") as page:
        edges = page.evaluate(
            """async ([zone, noon]) => {
              const { setZone, startOf } = await import("/static/calendar.js");
              setZone(zone);
              return [0, 1].map((offset) => startOf("day", noon, offset));
            }""",
            [zone, start.replace(hour=12).timestamp()],
        )
    assert edges == [start.timestamp(), (start + timedelta(days=1)).timestamp()]
