"""Made-up data for the demo and for sites that bring none. No measurement went into it."""

from datetime import datetime

import numpy as np

from plant.series import Array, Series, SeriesName
from plant.site import Site
from plant.times import DAY, HOUR, MINUTE

_STEP_S = 15 * MINUTE
_PER_DAY = int(DAY / _STEP_S)
_PAST_DAYS, _DAYS = 28, 28


def generate(site: Site) -> tuple[dict[SeriesName, Series], float, float]:
    """Eight weeks of a home in early summer, sized to its battery, and the last four's span."""
    random = np.random.default_rng(site.simulation.seed)
    start = datetime(2025, 5, 5, tzinfo=site.identity.zone).timestamp()
    days = _PAST_DAYS + _DAYS
    hour = np.tile(np.arange(_PER_DAY) * _STEP_S / HOUR, days)
    weekend = np.repeat(np.arange(days) % 7 >= 5, _PER_DAY)
    size = site.battery.capacity_kwh / 10

    def around(centre: float, width: float) -> Array:
        bump: Array = np.exp(-(((hour - centre) / width) ** 2))
        return bump

    def wander(over_h: float) -> Array:
        """Smooth noise of about unit size."""
        knots = np.arange(0, len(hour) + _PER_DAY, over_h * HOUR / _STEP_S)
        noise: Array = np.interp(np.arange(len(hour)), knots, random.normal(size=len(knots)))
        return noise

    habit_kw = 0.35 + 0.9 * around(7.5, 1) + 1.6 * around(19, 2) + 0.8 * weekend * around(12.5, 2.5)
    appliances_kw = 1.8 * (random.random(len(hour)) < 0.05 * around(15, 7))
    clear = np.clip(0.65 + 0.3 * wander(30) + 0.12 * wander(1), 0.08, 1)
    sun = np.sin(np.pi * np.clip((hour - 5.5) / 15, 0, 1)) ** 2 * clear
    price = 0.085 + 0.05 * around(7.5, 1.5) + 0.14 * around(20, 1.8) - 0.12 * sun - 0.02 * weekend
    ambient_c = 13 + 7 * around(15, 5) + 3 * wander(48)
    values: dict[SeriesName, Array] = {
        "load_kw": size * (habit_kw * np.exp(0.2 * wander(1)) + appliances_kw),
        "pv_kw": size * 6 * sun,
        "price_per_kwh": price + 0.02 * wander(12) + 0.006 * wander(1),
        "ambient_c": ambient_c,
        "heat_kw": size * (0.3 + 0.25 * (17 - ambient_c).clip(0)),
    }
    series = {name: Series.regular(start, _STEP_S, it.round(4)) for name, it in values.items()}
    return series, start + _PAST_DAYS * DAY, start + days * DAY
