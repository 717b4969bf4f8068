"""The web page on sites with more parts, while the service or a device goes away."""

import re
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.browser import (
    QUICK,
    chromium,
    open_view,
    panel,
    part,
    signed_in,
)
from tests.devices import battery_704, meter
from tests.modbus_servers import TcpServer
from tests.processes import free_port, serving, wait_for
from tests.sites import SITE

BERLIN = ZoneInfo("Europe/Berlin")
CAR_AND_SCHEDULE = """
[ev]
capacity_kwh = 50
charge_kw = 11

[dso]
interval = "1h"
delay = "2h"
horizon = "12h"
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def test_a_car_a_schedule_and_a_connection_that_drops_and_returns(browser, tmp_path):
    (site := tmp_path / "site.toml").write_text(SITE + CAR_AND_SCHEDULE)
    port = free_port()
    with serving(tmp_path, site, *QUICK, port=port) as served, signed_in(browser, served) as page:
        expect(part(page, "car")).to_be_visible()
        wait_for(lambda: served.get("/dso/schedule")["intervals"])
        open_view(page, "Plan")
        expect(panel(page, "Grid")).to_contain_text(re.compile("Firm promise.*Tentative"))

        open_view(page, "Control")
        leaves = datetime.combine(datetime.now(UTC) + timedelta(days=2), time(6, 45), BERLIN)
        page.get_by_label("Leaves at").fill(f"{leaves:%Y-%m-%dT%H:%M}")
        page.get_by_label("Charged to").fill("100")
        page.get_by_role("button", name="Set departure").click()
        expect(page.get_by_text("at most the car's soc_max")).to_be_visible()
        page.get_by_label("Charged to").fill("70")
        page.get_by_role("button", name="Set departure").click()
        expect(page.get_by_text("06:45 with 70 %")).to_be_visible()
        departure = served.get("/status")["cars"][0]["departure"]
        assert datetime.fromisoformat(departure["time"]) == leaves

        served.process.terminate()
        expect(page.locator("#notices")).to_contain_text("No connection")
        expect(page.locator("#view")).to_have_css("filter", "grayscale(1)")
        served.process.wait()
        site.write_text(SITE)
        with serving(tmp_path, site, port=port):
            expect(page.get_by_label("Leaves at")).to_have_count(0)
            expect(page.get_by_role("button", name="Start override")).to_be_visible()
            expect(page.locator("#notices")).to_be_empty()
            expect(page.locator("#view")).to_have_css("filter", "none")


def test_watching_is_plain_and_a_lost_meter_shows_no_number(browser, tmp_path):
    servers = {"grid": TcpServer({1: meter(1500)}), "battery": TcpServer({1: battery_704()})}
    devices = "".join(
        f'\n[[devices]]\nname = "the {role}"\nroles = ["{role}"]\n{server.address}\nunit = 1\n'
        'max_age = "2s"\n'
        for role, server in servers.items()
    )
    (site := tmp_path / "site.toml").write_text(SITE + devices)
    with (
        serving(tmp_path, site, *QUICK, "--set", "pv.curtailable=false") as served,
        signed_in(browser, served) as page,
    ):
        expect(part(page, "grid")).to_contain_text("1.5 kWBuying")
        expect(page.locator("#notices")).to_contain_text("Only watching")
        expect(page.locator(".summary")).to_contain_text("Gridhelm would")
        servers["grid"].close()
        expect(page.locator("#notices")).to_contain_text("No answer from the grid")
        for name in ("grid", "home"):
            expect(part(page, name)).to_contain_text("\N{EN DASH}No reading")
        expect(page.get_by_text("Last heard")).to_be_visible()
    servers["battery"].close()
