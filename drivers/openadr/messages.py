"""What a server sends, read leniently: most of the standard's own examples fail its schema."""

import calendar
import math
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, PlainValidator, model_validator
from pydantic.alias_generators import to_camel

from plant.times import DAY, HOUR, MINUTE, WEEK, to_datetime

NOW = -math.inf
"""The start "0001-01-01": now, or straight after the interval before."""

_FOREVER_YEARS = 1000
_YEAR_5000 = 95_617_584_000.0
_ISO_DURATION = re.compile(
    r"P(?=T?\d)(?:(\d{1,9})Y)?(?:(\d{1,9})M)?(?:(\d{1,9})W)?(?:(\d{1,9})D)?"
    r"(?:T(?:(\d{1,12})H)?(?:(\d{1,12})M)?(?:(\d{1,15}(?:\.\d{1,9})?)S)?)?",
    re.ASCII,
)


@dataclass(frozen=True)
class Length:
    """An ISO 8601 duration. Months have no length in seconds until they have a start."""

    months: int
    seconds: float

    def after(self, start: float) -> float:
        """When it ends; infinite for "P9999Y" and the like."""
        years = self.months / 12 + self.seconds / (365 * DAY)
        if years >= _FOREVER_YEARS or start >= _YEAR_5000:
            return math.inf
        date = to_datetime(start)
        year, month = divmod(date.year * 12 + date.month - 1 + self.months, 12)
        day = min(date.day, calendar.monthrange(year, month + 1)[1])
        return start + (date.replace(year, month + 1, day) - date).total_seconds() + self.seconds


def _length(text: object) -> Length:
    match = _ISO_DURATION.fullmatch(text) if isinstance(text, str) else None
    if match is None:
        raise ValueError('not a duration such as "PT15M"')
    years, months, weeks, days, hours, minutes, seconds = map(float, match.groups("0"))
    seconds += weeks * WEEK + days * DAY + hours * HOUR + minutes * MINUTE
    return Length(int(years * 12 + months), seconds)


def _spread_s(text: object) -> float:
    spread_s = _length(str(text).removeprefix("-")).after(0.0)
    if spread_s > DAY:
        raise ValueError("a random shift of more than a day")
    return spread_s


def _start(text: object) -> float:
    if str(text).startswith(("0001-01-01", "0000-00-00")):
        return NOW
    try:
        moment = datetime.fromisoformat(str(text).upper())
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise ValueError('not a time with a zone, such as "2026-01-31T12:00:00Z"')
    return min(max(moment.timestamp(), 0.0), _YEAR_5000)


def quoted(text: object) -> str:
    """A server's text, fit for one line of a log."""
    return repr(str(text)[:60])


class _Message(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        return {key: value for key, value in fields.items() if value is not None}


class Period(_Message):
    start: Annotated[float, PlainValidator(_start)] | None = None
    duration: Annotated[Length, PlainValidator(_length)] | None = None
    randomize_start: Annotated[float, PlainValidator(_spread_s)] | None = None


class Payload(_Message):
    type: str
    values: list[Any] = []


class Interval(_Message):
    id: int = 0
    interval_period: Period = Period()
    payloads: list[Payload] = []


class PayloadDescriptor(_Message):
    payload_type: str = ""
    units: str | None = None
    currency: str | None = None


class _Targeted(_Message):
    targets: list[str | Payload] = []
    """Names in 3.1; in 3.0 a list of values for each type of target."""

    def target_groups(self) -> list[set[str]]:
        """Whoever has a name in every group is meant."""
        names = {target for target in self.targets if isinstance(target, str)}
        groups: dict[str | None, set[str]] = {None: names} if names else {}
        for target in self.targets:
            # The program is chosen by its own setting.
            if isinstance(target, Payload) and target.type not in ("PROGRAM_NAME", "EVENT_NAME"):
                groups.setdefault(target.type, set()).update(map(str, target.values))
        return list(groups.values())

    def is_for(self, names: set[str]) -> bool:
        return all(group & names for group in self.target_groups())


_Count = Annotated[int, Field(ge=-1, lt=2**31)]


class ReportDescriptor(_Targeted):
    payload_type: str = Field(validation_alias=AliasChoices("payloadType", "payLoadType"))
    reading_type: str | None = None
    units: str | None = None
    aggregate: bool = False
    start_interval: _Count = -1
    num_intervals: _Count = -1
    historical: bool = True
    frequency: _Count = -1
    repeat: _Count = 1


class Event(_Targeted):
    id: str
    program_id: str = Field(alias="programID")
    modification_date_time: Any = None
    priority: int | None = None
    duration: Annotated[Length, PlainValidator(_length)] | None = None
    interval_period: Period = Period()
    intervals: list[Interval] = []
    payload_descriptors: list[PayloadDescriptor] = []
    report_descriptors: list[Any] = []
    """Read one by one later, so that a faulty request for a report cannot void a limit."""

    @property
    def starts_now(self) -> bool:
        own = self.intervals[0].interval_period.start if self.intervals else None
        return own in (None, NOW) and self.interval_period.start in (None, NOW)

    @property
    def modified(self) -> float:
        try:
            return _start(self.modification_date_time)
        except ValueError:
            return 0.0

    def descriptor(self, payload_type: str) -> PayloadDescriptor:
        matching = (each for each in self.payload_descriptors if each.payload_type == payload_type)
        return next(matching, PayloadDescriptor())


class Program(_Message):
    id: str
    program_name: str = ""
    payload_descriptors: list[dict[str, Any]] = []
