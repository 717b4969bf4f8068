import numpy as np
import pytest

from plant.prices import rate_per_kwh
from tests.sites import at, make_site

NIGHT = '{ days = "mon-fri", start = "22:00", end = "06:30", price = 0.1 }'
NOON = '{ start = "05:00", end = "13:00", price = 0.2 }'


def prices(rate, start, hours, market=0.5):
    site = make_site(f"tariff.buy={rate}")
    edges = at(start) + 3600 * np.arange(hours + 1.0)
    return rate_per_kwh(site.tariff.buy, site.identity.zone, edges, np.full(hours, market))


def test_market_and_flat_prices():
    start = "2024-06-03T00:00+02:00"
    assert prices("{ factor = 1.2, add = 0.1 }", start, 1) == pytest.approx([0.7])
    assert prices("0.3", start, 1, market=np.nan) == pytest.approx([0.3])
    assert prices("{ price = 0.3, add = 0.01 }", start, 1) == pytest.approx([0.31])


def test_a_night_belongs_to_the_day_on_which_it_starts_and_the_first_period_wins():
    rate = f"{{ price = 0.4, periods = [{NIGHT}, {NOON}] }}"
    saturday = prices(rate, "2024-06-08T00:00+02:00", 30)
    assert saturday[[0, 5, 6, 7, 13, 23, 24, 29]] == pytest.approx(
        [0.1, 0.1, 0.15, 0.2, 0.4, 0.4, 0.4, 0.2]
    )


@pytest.mark.parametrize(
    ("start", "first"), [("2024-03-31T00:00+01:00", 4), ("2024-10-27T00:00+02:00", 6)]
)
def test_periods_follow_local_time_when_the_clocks_change(start, first):
    day = prices(f"{{ price = 0.4, periods = [{NOON}] }}", start, 23)
    assert np.flatnonzero(day < 0.3).tolist() == list(range(first, first + 8))
