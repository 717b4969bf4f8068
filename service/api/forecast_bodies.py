"""The forms in which a forecast can be PUT: JSON, or any file that `gridhelm convert` reads."""

from itertools import pairwise
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from drivers.files.choices import Choices, DateOrder, DecimalMark, Stamps
from plant.errors import InputError
from plant.series import Series, SeriesName
from plant.times import DAY, parse_duration
from service.api.fields import Moment, to_seconds
from service.api.guards import parse_json
from service.api.models import Body, example

_MOST_VALUES = 110_000
"""A year of five-minute values."""

Value = Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]


class Interval(Body):
    start: Moment
    end: Moment
    value: Value

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if to_seconds(self.end) <= to_seconds(self.start):
            raise ValueError("end must be after start")
        return self


class ForecastBody(Body):
    """Either `start`, `step` and `values`, or `intervals`."""

    model_config = example(start="2026-06-01T12:00:00Z", step="15min", values=[0.21, 0.19, 0.18])

    start: Moment | None = None
    step: str | None = None
    """Such as "15min" or "1h"."""
    values: list[Value | None] | None = Field(None, min_length=1, max_length=_MOST_VALUES)
    """Null is a gap."""
    intervals: list[Interval] | None = Field(None, min_length=1, max_length=_MOST_VALUES)
    issued: Moment | None = None
    """When the forecast was made, from which its age counts. Default: now."""

    def series(self) -> Series:
        regular = (self.start, self.step, self.values)
        if self.intervals and not any(regular):
            spans = sorted(
                (to_seconds(it.start), to_seconds(it.end), it.value) for it in self.intervals
            )
            if any(one[1] > other[0] for one, other in pairwise(spans)):
                raise InputError("body.intervals: two of them overlap")
            return Series.from_intervals(spans)
        if self.intervals or not (self.start and self.step and self.values):
            raise InputError("body: give either start, step and values, or intervals")
        try:
            step_s = parse_duration(self.step)
        except ValueError as error:
            raise InputError(f"body.step: {error}") from None
        if not 1 <= step_s <= DAY:
            raise InputError("body.step: must be from 1s to 1d")
        return Series.regular(to_seconds(self.start), step_s, self.values)  # type: ignore[arg-type]


class FileOptions(BaseModel):
    """What settles an ambiguous file, as for `gridhelm convert`."""

    model_config = ConfigDict(extra="forbid")

    column: str | None = Field(None, max_length=200)
    timezone: str | None = Field(None, max_length=64)
    stamps: Stamps | None = None
    unit: str | None = Field(None, max_length=20)
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    counter: bool | None = None
    sheet: str | None = Field(None, max_length=200)

    def choices(self, site_zone: ZoneInfo) -> Choices:
        try:
            zone = ZoneInfo(self.timezone) if self.timezone else None
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError("query.timezone: not a time zone such as Europe/Berlin") from None
        return Choices(
            **self.model_dump(exclude={"timezone"}), timezone=zone, site_timezone=site_zone
        )


def read_body(
    content: bytes, is_json: bool, name: SeriesName, choices: Choices
) -> tuple[Series, float | None, list[str]]:
    """The series, when it was issued if it says so, and what was assumed in reading it."""
    if not is_json:
        from drivers.files import read_series

        found = read_series(content, "the file", name, choices)
        return found.series[name], None, found.notes
    try:
        body = ForecastBody.model_validate(parse_json(content))
    except ValidationError as error:
        mistakes = [{**each, "loc": ("body", *each["loc"])} for each in error.errors()[:10]]
        raise RequestValidationError(mistakes) from None
    return body.series(), to_seconds(body.issued) if body.issued else None, []


def describe_body() -> dict[str, Any]:
    """The request body, for the OpenAPI schema."""
    schema = ForecastBody.model_json_schema()
    schema["properties"]["intervals"]["anyOf"][0]["items"] = schema.pop("$defs")["Interval"]
    file = {"schema": {"type": "string", "format": "binary"}}
    csv = {
        "schema": {"type": "string"},
        "example": "time,price_per_kwh\n2026-06-01T12:00:00Z,0.21\n",
    }
    content = {
        "application/json": {"schema": schema},
        "text/csv": csv,
        "application/octet-stream": file,
    }
    return {"requestBody": {"required": True, "content": content}}
