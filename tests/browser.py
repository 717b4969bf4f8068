"""A real Chromium, for the tests and the benchmark of the web page and the report."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.processes import TOKEN

QUICK = ("--set", "control.cycle=200ms", "--set", "history.flush=500ms")
PATIENCE_MS = 60_000
DESKTOP = {"width": 1280, "height": 800}
PHONE = {"width": 360, "height": 740}

expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def chromium():
    """The one on PATH. Without one the test is skipped, or fails if CI=true."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@contextmanager
def visiting(browser, url, **options):
    """A page in a new profile, far from any test site's time zone.

    Fails on a script error, on anything that the page's policy blocks, and on any request
    to another place.
    """
    usual = {"viewport": DESKTOP, "timezone_id": "America/Los_Angeles", "reduced_motion": "reduce"}
    own, faults = (url.partition("#")[0], "data:", "blob:"), []
    with browser.new_context(**usual | options) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack or error.message))
        page.on("console", lambda it: "Security Policy" in it.text and faults.append(it.text))
        page.on("request", lambda it: it.url.startswith(own) or faults.append(it.url))
        page.goto(url)
        yield page
    assert not faults, faults


def signed_in(browser, served, token=TOKEN, **options):
    return visiting(browser, f"{served.url}/#token={token}", **options)


def open_view(page, name):
    page.get_by_role("link", name=name).click()


def part(page, name):
    return page.locator(f"[data-part={name}]")


def figure(page, label):
    """The number under a label."""
    return page.locator(f'dt:text-is("{label}") + dd')


def panel(page, title):
    return page.locator(".panel").filter(has=page.get_by_role("heading", name=title))


def legend(page, title, label):
    """The value beside a series' name."""
    return panel(page, title).locator("li", has_text=label).locator("b")


def number_in(locator):
    text = locator.inner_text().replace("\N{MINUS SIGN}", "-")
    return float("".join(char for char in text if char in "-.0123456789"))


def coloured_share(chart):
    """How much of a chart's canvas has a colour. Axes and labels are too grey to count."""
    return chart.locator("canvas").evaluate(
        """(canvas) => {
          const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
          let count = 0;
          for (let k = 0; k < data.length; k += 4) {
            const rgb = data.subarray(k, k + 3);
            if (data[k + 3] > 100 && Math.max(...rgb) - Math.min(...rgb) > 60) count += 1;
          }
          return count / (data.length / 4);
        }"""
    )


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")
