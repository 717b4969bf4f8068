"""Day-ahead prices from Energy-Charts (Fraunhofer ISE)."""

from itertools import pairwise
from typing import Annotated

from pydantic import BaseModel, Field, TypeAdapter

from drivers.feeds.feed import Feed, Published, holding_values, price_window
from drivers.http import parse_json, request
from plant.errors import InputError
from plant.series import Series
from plant.site.feeds import EnergyCharts
from plant.site.fields import Number
from plant.times import HOUR, MINUTE

_NAME = "energy_charts"
# The service has also labelled the same EUR per MWh "No Unit".
_PER_MWH = ("/mwh", "/megawatt_hour", "nounit")


class _Reply(BaseModel):
    unix_seconds: list[Annotated[int, Field(ge=0, le=10**10)]] | None
    price: list[Number | None] | None
    unit: str = "EUR/MWh"


_REPLY = TypeAdapter(_Reply)


def parse_energy_charts(content: bytes, source: str) -> Published:
    """`price_per_kwh` from a reply of `/price`."""
    reply = parse_json(_REPLY, content, source)
    starts, prices = reply.unix_seconds or [], reply.price or []
    if not reply.unit.lower().replace(" ", "").endswith(_PER_MWH):
        raise InputError(f"{source}: unit: prices are not per MWh")
    if len(starts) != len(prices) or starts != sorted(set(starts)):
        raise InputError(f"{source}: unix_seconds must rise, with one for each price")
    if not starts:
        return {}
    # Only starts are given. The nearer neighbour tells the length, also beside a gap.
    steps: list[float] = [later - start for start, later in pairwise(starts)] or [15 * MINUTE]
    series = Series.from_intervals(
        (start, start + min(before, after, HOUR), price / 1000)
        for start, price, before, after in zip(
            starts, prices, [steps[0], *steps], [*steps, steps[-1]], strict=False
        )
        if price is not None
    )
    return holding_values({"price_per_kwh": series})


def feed(settings: EnergyCharts) -> Feed:
    def download(now: float) -> Published:
        start, end = price_window(now)
        query = {"bzn": settings.zone, "start": int(start), "end": int(end)}
        return parse_energy_charts(request("GET", f"{settings.url}/price", params=query), _NAME)

    return Feed(_NAME, 30 * MINUTE, download)
