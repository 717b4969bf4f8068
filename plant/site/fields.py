"""The building blocks of the site file's sections."""

from datetime import time
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    Strict,
    ValidationInfo,
)

from plant.times import format_duration, parse_duration

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Section(BaseModel):
    """A table of the site file. Each field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_default=True,
        use_attribute_docstrings=True,
    )


def _duration(value: Any) -> float:
    if not isinstance(value, str):
        raise ValueError('write a duration in quotes with its unit, such as "15min"')
    return parse_duration(value)


def _clock(value: Any) -> time:
    if isinstance(value, str):
        try:
            value = time(0) if value == "24:00" else time.fromisoformat(value.zfill(5))
        except ValueError:
            value = None
    if not isinstance(value, time) or value.tzinfo is not None:
        raise ValueError('write a local time of day, such as "07:30"')
    return value


def _weekdays(value: Any) -> frozenset[int]:
    parts = value.split(",") if isinstance(value, str) else value
    advice = 'write days such as "mon-fri" or "sat,sun"'
    if not isinstance(parts, list) or not parts:
        raise ValueError(advice)
    days: set[int] = set()
    for part in parts:
        names = [name.strip() for name in str(part).lower().split("-")]
        if len(names) > 2 or not set(names) <= set(_WEEKDAYS):
            raise ValueError(advice)
        first, last = _WEEKDAYS.index(names[0]), _WEEKDAYS.index(names[-1])
        days.update((first + offset) % 7 for offset in range((last - first) % 7 + 1))
    return frozenset(days)


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def one_or_many(value: Any) -> Any:
    """Lets `[ev]` stand for one `[[ev]]`, and one file name for a list of them."""
    return value if isinstance(value, list | tuple) else [value]


# Strict, so that `true` or "5" is not taken for a number.
Number = Annotated[float, Strict(), Field(ge=-1e9, le=1e9)]
NonNegative = Annotated[float, Strict(), Field(ge=0, le=1e9)]
Positive = Annotated[float, Strict(), Field(gt=0, le=1e9)]
Fraction = Annotated[float, Strict(), Field(ge=0, le=1)]
Efficiency = Annotated[float, Strict(), Field(ge=0.1, le=1)]

Duration = Annotated[float, BeforeValidator(_duration), PlainSerializer(format_duration)]
"""Written "15min", held in seconds: `step_s: Duration = duration("step", "15min")`."""
Clock = Annotated[time, BeforeValidator(_clock)]
Weekdays = Annotated[frozenset[int], BeforeValidator(_weekdays)]
"""Written "mon-fri"; Monday is 0."""
SitePath = Annotated[Path, AfterValidator(_beside_site_file)]


def duration(key: str, default: str | None, least: str = "1ms", most: str = "3660d") -> Any:
    """The field for a duration, whose key in the file leaves the `_s` off."""
    bounds = {"least": least, "most": most}
    field: Any = Field(default, alias=key, json_schema_extra=dict(bounds))

    def within(seconds: float | None) -> float | None:
        if seconds is not None and not parse_duration(least) <= seconds <= parse_duration(most):
            raise ValueError(f"must be from {least} to {most}")
        return seconds

    field.metadata.append(AfterValidator(within))
    return field


def written(default: Any) -> Any:
    """A default in the form that the file would give it, such as "mon-sun"."""
    return Field(default)
