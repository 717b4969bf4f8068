"""How long the web page takes to draw its history: `python -m benchmarks.page`.

Fills a new database with random quarter hours since the start of last year, and serves it.
Chromium times each period from the click to the frame after its charts were drawn: the query,
the transfer, the sums and the drawing. Exits 1 if a year takes a second or more.
"""

import statistics
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.history import fill_means
from plant.times import DAY, floor_to
from service.store import open_store, schema
from tests.browser import chromium, signed_in
from tests.processes import serving
from tests.sites import SITE

TARGET_MS = 1000
REPEATS = 7

# The title changes in the same task as the charts are given their data.
TIME_A_CLICK = """(button) => new Promise((resolve) => {
  const began = performance.now();
  const painted = () => setTimeout(() => resolve(performance.now() - began));
  new MutationObserver((_, observer) => {
    observer.disconnect();
    requestAnimationFrame(painted);
  }).observe(document.querySelector(".stepper h2"), { childList: true });
  button.click();
})"""


def fill(url: str) -> None:
    start = datetime(datetime.now(UTC).year - 1, 1, 1, tzinfo=UTC).timestamp() - DAY
    with open_store(url) as store:
        fill_means(store, schema.quarters, start, floor_to(time.time(), DAY))


def time_period(page, period: str) -> list[float]:
    """Steps back to the last whole period, again and again."""
    page.get_by_label(period, exact=True).evaluate(TIME_A_CLICK)
    timings_ms = []
    for _ in range(REPEATS):
        timings_ms.append(page.get_by_label("Earlier", exact=True).evaluate(TIME_A_CLICK))
        if not page.locator("canvas").first.is_visible():
            raise RuntimeError(f"the {period} has no chart")
        page.get_by_label("Later", exact=True).evaluate(TIME_A_CLICK)
    return timings_ms


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        database, site = f"sqlite:///{folder}/history.db", Path(folder) / "site.toml"
        site.write_text(SITE)
        fill(database)
        with (
            serving(folder, site, GRIDHELM_DATABASE_URL=database) as served,
            chromium() as browser,
            signed_in(browser, served) as page,
        ):
            page.get_by_role("link", name="History").click()
            page.locator("canvas").first.wait_for()
            timings = {name: time_period(page, name) for name in ("Year", "Month", "Week", "Day")}
    for name, timings_ms in timings.items():
        median, worst = statistics.median(timings_ms), max(timings_ms)
        print(f"{name:6} {median:5.0f} ms at the median, {worst:5.0f} ms at worst (wall clock)")
    sys.exit(max(timings["Year"]) >= TARGET_MS)


if __name__ == "__main__":
    main()
