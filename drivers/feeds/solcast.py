"""Rooftop PV forecasts from Solcast."""

import math
from datetime import timedelta
from functools import reduce

import numpy as np
from pydantic import AwareDatetime, BaseModel, Field, TypeAdapter

from drivers.feeds.feed import Feed, Published, holding_values
from drivers.http import RemoteError, bearer, parse_json, request, secret
from plant.errors import InputError
from plant.series import Series
from plant.site.feeds import Solcast
from plant.site.fields import NonNegative
from plant.times import DAY, HOUR, MINUTE

_NAME = "solcast"
_MOST_HOURS = 168


class _Estimate(BaseModel):
    pv_estimate: NonNegative | None
    period_end: AwareDatetime
    period: timedelta = Field(gt=timedelta(0), le=timedelta(days=1))


class _Reply(BaseModel):
    forecasts: list[_Estimate]


_REPLY = TypeAdapter(_Reply)


def parse_solcast(content: bytes, source: str) -> Published:
    """`pv_kw` from a reply of a rooftop site's `/forecasts`, whose stamps end their interval."""
    intervals = []
    for estimate in parse_json(_REPLY, content, source).forecasts:
        end = estimate.period_end.timestamp()
        if estimate.pv_estimate is not None:
            intervals.append((end - estimate.period.total_seconds(), end, estimate.pv_estimate))
    return holding_values({"pv_kw": Series.from_intervals(intervals)})


def feed(settings: Solcast, horizon_s: float) -> Feed:
    updates_per_day = settings.requests_per_day // len(settings.resource_ids)
    # The extra minute keeps one more update from slipping into the same day.
    interval_s = max(DAY / updates_per_day + MINUTE, 30 * MINUTE)
    query = {"format": "json", "hours": min(math.ceil((horizon_s + DAY) / HOUR), _MOST_HOURS)}

    def roof(resource_id: str, token: str) -> Series:
        url = f"{settings.url}/rooftop_sites/{resource_id}/forecasts"
        published = parse_solcast(request("GET", url, params=query, headers=bearer(token)), _NAME)
        if not published:
            raise InputError(f"{_NAME}: the reply for {resource_id} holds no values")
        return published["pv_kw"]

    def download(_now: float) -> Published:
        token = secret("GRIDHELM_SOLCAST_TOKEN")
        roofs: list[Series] = []
        # An answer of any kind may count against the allowance: no early retry after one.
        try:
            for resource_id in settings.resource_ids:
                roofs.append(roof(resource_id, token))
        except InputError as error:
            raise RemoteError(str(error), interval_s) from None
        except RemoteError as error:
            if roofs or error.status:
                error.retry_after_s = max(error.retry_after_s or 0.0, interval_s)
            raise
        return {"pv_kw": reduce(_added, roofs)}

    return Feed(_NAME, interval_s, download)


def _added(one: Series, other: Series) -> Series:
    """The sum, with a gap wherever either has one."""
    edges = np.union1d(one.edges, other.edges)
    return Series(edges, one.means(edges) + other.means(edges))
