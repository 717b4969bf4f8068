"""Times as the API takes and gives them."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AwareDatetime, BeforeValidator, Field

from plant.times import to_datetime

_EARLIEST = datetime(1970, 1, 1, tzinfo=UTC)
_LATEST = datetime(2200, 1, 1, tzinfo=UTC)
_EXAMPLE = "2026-06-01T12:00:00Z"

# In a URL, the plus sign of an offset arrives as a space unless the client escaped it.
_LOST_PLUS = re.compile(r"(T[\d:.]+) (\d\d:?\d\d)$")


def _parse(value: Any) -> datetime:
    if isinstance(value, str) and len(value) < 50:
        try:
            value = datetime.fromisoformat(_LOST_PLUS.sub(r"\1+\2", value.upper()))
        except ValueError:
            value = None
    if not isinstance(value, datetime) or value.tzinfo is None:
        raise ValueError(f"write a time with its zone, such as {_EXAMPLE}")
    if not _EARLIEST <= value <= _LATEST:
        raise ValueError(f"must lie from {_EARLIEST.year} to {_LATEST.year}")
    return value.astimezone(UTC)


Moment = Annotated[AwareDatetime, BeforeValidator(_parse), Field(examples=[_EXAMPLE])]
"""A time in a request: ISO 8601 with its zone, from 1970 to 2200. Replies use `datetime`."""


def to_seconds(moment: datetime) -> float:
    """To the millisecond, as times are stored and shown."""
    return round(moment.timestamp(), 3)


def from_seconds(moment: float) -> datetime:
    return to_datetime(round(moment, 3))
