"""Temperature and global horizontal irradiance from Open-Meteo."""

import math
import os
from datetime import UTC, datetime

import numpy as np
from pydantic import BaseModel, Field, TypeAdapter

from drivers.feeds.feed import Feed, Published, holding_values
from drivers.http import parse_json, request, secret
from plant.errors import InputError
from plant.series import Array, Series
from plant.site.connection import Identity
from plant.site.feeds import OpenMeteo
from plant.site.fields import Number
from plant.site.urls import check_encrypted
from plant.times import DAY, HOUR, MINUTE

_NAME = "open_meteo"
_KEY_VARIABLE = "GRIDHELM_OPEN_METEO_TOKEN"
_PAST_DAYS = 28  # For fitting the site's PV to the irradiance.

_Column = list[Number | None] | None


class _Table(BaseModel):
    time: list[datetime]
    temperature_2m: _Column = None
    shortwave_radiation: _Column = None
    shortwave_radiation_instant: _Column = None


class _Units(BaseModel):
    temperature_2m: str = "°C"


class _Reply(BaseModel):
    utc_offset_seconds: int = Field(ge=-DAY, le=DAY)
    hourly: _Table | None = None
    hourly_units: _Units = _Units()
    minutely_15: _Table | None = None
    minutely_15_units: _Units = _Units()


_REPLY = TypeAdapter(_Reply)


def parse_open_meteo(content: bytes, source: str) -> Published:
    """`ambient_c` and `irradiance_w_per_m2` as interval means, from the finest table with each."""
    reply = parse_json(_REPLY, content, source)
    published: Published = {}
    for table, units, step_s in (
        (reply.hourly, reply.hourly_units, HOUR),
        (reply.minutely_15, reply.minutely_15_units, 15 * MINUTE),
    ):
        if table is None or not table.time:
            continue
        if units.temperature_2m != "°C":
            raise InputError(f"{source}: temperature_2m is not in °C")
        stamps = np.array([_moment(stamp, reply.utc_offset_seconds) for stamp in table.time])
        if (np.diff(stamps) != step_s).any():
            raise InputError(f"{source}: time does not rise by {step_s / MINUTE:g} minutes a row")
        published |= holding_values(_means(table, stamps, step_s, source))
    return published


def _moment(stamp: datetime, offset_s: int) -> float:
    """Unix times are UTC. Written times have one offset throughout, even past a clock change."""
    return stamp.timestamp() if stamp.tzinfo else stamp.replace(tzinfo=UTC).timestamp() - offset_s


def _means(table: _Table, stamps: Array, step_s: float, source: str) -> Published:
    def column(values: list[float | None]) -> Array:
        if len(values) != len(stamps):
            raise InputError(f"{source}: a variable has not one value for each time")
        return np.array(values, dtype=float)

    def between_instants(values: list[float | None]) -> Series:
        instants = column(values)
        return Series(stamps, (instants[:-1] + instants[1:]) / 2)

    published: Published = {}
    if table.temperature_2m:
        published["ambient_c"] = between_instants(table.temperature_2m)
    if table.shortwave_radiation:
        # Each value is the mean of the interval that ends at its stamp.
        means = column(table.shortwave_radiation)
        published["irradiance_w_per_m2"] = Series.regular(stamps[0] - step_s, step_s, means)
    elif table.shortwave_radiation_instant:
        published["irradiance_w_per_m2"] = between_instants(table.shortwave_radiation_instant)
    return published


def feed(settings: OpenMeteo, place: Identity, horizon_s: float) -> Feed:
    if place.latitude is None or place.longitude is None:
        raise InputError("feeds.open_meteo needs site.latitude and site.longitude")
    query = {
        "latitude": place.latitude,
        "longitude": place.longitude,
        "hourly": "temperature_2m,shortwave_radiation",
        "timeformat": "unixtime",
        "past_days": _PAST_DAYS,
        # Days count from midnight, and one more bridges an outage.
        "forecast_days": math.ceil(horizon_s / DAY) + 2,
    }

    def download(_now: float) -> Published:
        url = f"{settings.url}/forecast"
        return parse_open_meteo(request("GET", url, params=query | _key_for(url)), _NAME)

    return Feed(_NAME, HOUR, download)


def _key_for(url: str) -> dict[str, str]:
    if not os.environ.get(_KEY_VARIABLE):
        return {}
    try:
        check_encrypted(url)
    except ValueError as error:
        raise InputError(f"feeds.open_meteo.url: {error}") from None
    return {"apikey": secret(_KEY_VARIABLE)}
