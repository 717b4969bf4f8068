"""What the control loop records each cycle."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from plant.times import DAY
from service.store.packing import QUARTER_S, layout_of, to_ms

_LARGEST = 1e100  # Beyond it, sums could overflow.
_YEAR_9000 = 221_845_392_000


@dataclass(frozen=True, slots=True)
class Sample:
    """Mean values over the `seconds` from `time` on. None is a missing value."""

    time: float
    seconds: float
    values: Mapping[str, float | None]
    zone: str
    controller: str
    reason: str


def checked_time(moment: float) -> float:
    """A time that no database would store, or no reply could show, must not reach the queue."""
    if not 0 <= moment < _YEAR_9000:
        raise ValueError(f"its time is {moment}")
    return float(moment)


def to_rows(sample: Sample) -> list[dict[str, Any]]:
    """One row, or several if the sample is longer than a quarter hour."""
    if not 1e-4 <= sample.seconds <= DAY:
        raise ValueError(f"it lasts {sample.seconds} s")
    numbers = [
        value if value is not None and abs(value) < _LARGEST else math.nan
        for value in sample.values.values()
    ]
    shared = {
        "layout": layout_of(tuple(sample.values)),
        "data": struct.pack(f"<{len(numbers)}d", *numbers),
        "zone": str(sample.zone),
        "controller": str(sample.controller),
        "reason": str(sample.reason),
    }
    count = math.ceil(sample.seconds / QUARTER_S)
    seconds = float(sample.seconds) / count
    starts = (checked_time(sample.time) + piece * seconds for piece in range(count))
    return [{"time_ms": to_ms(start), "seconds": seconds, **shared} for start in starts]
