"""Times and durations. Inside, a time is seconds since 1970 in UTC and a duration is seconds."""

import math
import re
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
WEEK = 7 * DAY

_UNITS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": 1.0, "ms": 0.001}
_DURATION = re.compile(r"\s*(\d{1,9}(?:\.\d{1,9})?)\s*(d|h|min|s|ms)\s*", re.ASCII)


def parse_duration(text: str) -> float:
    """Seconds in a duration such as "15min" or "2h"."""
    match = _DURATION.fullmatch(text)
    if match is None:
        raise ValueError(f'{text[:40]!r} is not a duration such as "30s", "15min", "2h" or "7d"')
    return float(match[1]) * _UNITS[match[2]]


def format_duration(seconds: float) -> str:
    """A duration in the largest unit that divides it."""
    for unit, size in _UNITS.items():
        if seconds >= size and seconds % size == 0:
            return f"{seconds / size:.0f}{unit}"
    return f"{seconds:g}s"


def to_datetime(moment: float) -> datetime:
    return datetime.fromtimestamp(moment, UTC)


def format_time(moment: float) -> str:
    """ISO 8601 in UTC, with milliseconds only where there are any."""
    moment = round(moment, 3)
    precision = "milliseconds" if moment % 1 else "seconds"
    return to_datetime(moment).isoformat(timespec=precision).replace("+00:00", "Z")


def floor_to(moment: float, step_s: float) -> float:
    return math.floor(moment / step_s) * step_s


def utc_offset_s(moment: float, zone: ZoneInfo) -> float:
    offset = datetime.fromtimestamp(moment, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def local_time_on(moment: float, clock: time, zone: ZoneInfo, days_later: int = 0) -> float:
    """When local clocks show `clock`, on the local day of `moment` or so many days later."""
    day = datetime.fromtimestamp(moment, zone).date() + timedelta(days=days_later)
    return datetime.combine(day, clock, zone).timestamp()
