"""The site, its grid connection and its PV."""

from functools import cached_property
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from plant.site.fields import NonNegative, Positive, Section


class Identity(Section):
    """What the site is called and where it stands."""

    name: str = Field("My site", min_length=1, max_length=100)
    """Shown on the web page and in reports."""
    timezone: str = "UTC"
    """IANA name, such as "Europe/Berlin". Tariffs, trips and habits follow it."""
    currency: str = Field("EUR", min_length=1, max_length=8)
    """A label for prices and costs."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """Degrees north, for weather feeds."""
    longitude: float | None = Field(None, ge=-180, le=180)
    """Degrees east, for weather feeds."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('not a time zone such as "Europe/Berlin"') from None
        return name

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


class Grid(Section):
    """The grid connection. Both limits at zero make an island."""

    import_limit_kw: NonNegative
    """The most that the site may draw."""
    export_limit_kw: NonNegative
    """The most that the site may feed in."""
    phase_limit_a: Positive | None = None
    """The main fuse's current, held on each phase from the meter's phase readings."""
    phases: Literal[1, 2, 3] = 3
    """How many phases the connection has."""
    voltage_v: Positive = 230.0
    """From phase to neutral."""
    capped_draw_kw: NonNegative = 4.2
    """What battery, cars and heat pump may draw from the grid while the limit input is on."""

    @property
    def limits_kw(self) -> tuple[float, float]:
        """Import and export limits, no higher than the fuse carries with even phases."""
        if self.phase_limit_a is None:
            return self.import_limit_kw, self.export_limit_kw
        fuse_kw = self.phases * self.voltage_v * self.phase_limit_a / 1000
        return min(self.import_limit_kw, fuse_kw), min(self.export_limit_kw, fuse_kw)


class Pv(Section):
    """All the site's PV together."""

    curtailable: bool = False
    """Whether PV may be cut back, for the export limit and at negative prices."""
    safe_limit_kw: NonNegative | None = None
    """The cap on PV while the meter is lost or Gridhelm is stopped. Default: the export limit."""


class Inverter(Section):
    """A hybrid inverter that PV and battery share."""

    ac_limit_kw: Positive | None = None
    """Its AC rating, which binds PV and battery power together."""
