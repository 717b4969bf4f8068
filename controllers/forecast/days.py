"""Lines up coming steps with the same local times on past days."""

from zoneinfo import ZoneInfo

import numpy as np

from plant.series import Array
from plant.times import DAY, utc_offset_s


def on_past_days(edges: Array, days: int, zone: ZoneInfo) -> Array:
    """Row d is `edges` moved back by d + 1 days, as clocks in `zone` count them."""
    shifts = DAY * np.arange(1.0, days + 1)
    now = float(edges[0])
    offset_s = utc_offset_s(now, zone)
    if utc_offset_s(now - shifts[-1], zone) != offset_s:
        shifts += [utc_offset_s(now - shift, zone) - offset_s for shift in shifts]
    return edges - shifts[:, None]


def weighted_mean(rows: Array, weights: Array) -> Array:
    """Down each column, passing over NaN. NaN where a column holds nothing else."""
    known = ~np.isnan(rows)
    weights = weights * known
    with np.errstate(invalid="ignore"):
        mean: Array = (np.where(known, rows, 0.0) * weights).sum(axis=0) / weights.sum(axis=0)
    return mean
