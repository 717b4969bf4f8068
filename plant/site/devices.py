"""The site's Modbus devices."""

import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    Strict,
    ValidationInfo,
    field_validator,
    model_validator,
)

from plant.site.fields import Duration, Fraction, Number, Positive, Section, duration, one_or_many
from plant.site.registers import Address, Measurements, UnitId, WordOrder

Role = Literal["grid", "pv", "battery", "car", "heat_pump", "heat_store", "limit_input"]
Port = Annotated[int, Strict(), Field(ge=1, le=0xFFFF)]
Baud = Annotated[int, Strict(), Field(ge=300, le=1_000_000)]

HOST = re.compile(r"[\w.-]{1,253}|[0-9A-Fa-f.]*:[0-9A-Fa-f.]*:[0-9A-Fa-f:.]+(%\w+)?", re.ASCII)
SERIAL_PORT = re.compile(r"/[^\x00-\x1f]{1,255}|COM\d{1,3}")

LEAST_CHARGING_A = 6.0
"""IEC 61851 has no way to signal a lower current to a car."""


class Charger(Section):
    """For the role "car"."""

    car: str | None = None
    """The `name` of its `[[ev]]`. Default: the site's only car."""
    phases: Literal[1, 2, 3] = 3
    """How many phases the car charges on."""
    max_a: float = Field(16.0, ge=LEAST_CHARGING_A, le=80)
    """The most current on each phase."""
    failsafe_a: float = Field(LEAST_CHARGING_A, ge=0, le=32)
    """The current on release and when Gridhelm falls silent: 0, or 6 and more."""
    arrival_soc: Fraction = 0.3
    """The SoC taken for a car just plugged in, where the charger cannot tell."""

    @model_validator(mode="after")
    def _possible_current(self) -> Self:
        if 0 < self.failsafe_a < LEAST_CHARGING_A or self.failsafe_a > self.max_a:
            raise ValueError("failsafe_a must be 0, or from 6 to max_a")
        return self


class Relays(Section):
    """For the role "heat_pump": the two SG-Ready contacts."""

    coils: tuple[Address, Address] = (0, 1)
    """The coils of contact 1 (block) and contact 2 (boost)."""
    dwell_s: Duration = duration("dwell", "10min", "0s", "2h")
    """The least time in each state."""
    force: bool = False
    """Whether full power closes both contacts (forced on), which may start a heating rod."""

    @model_validator(mode="after")
    def _two_coils(self) -> Self:
        if self.coils[0] == self.coils[1]:
            raise ValueError("each contact needs a coil of its own")
        return self


class Store(Section):
    """For the role "heat_store": the temperatures that stand for empty and full."""

    empty_c: Number = 35.0
    """At this temperature the store has no useful heat."""
    full_c: Number = 55.0
    """At this temperature the store is full."""

    @model_validator(mode="after")
    def _band(self) -> Self:
        if self.empty_c >= self.full_c:
            raise ValueError("empty_c must be below full_c")
        return self


class Device(Section):
    """One device on the network or a serial line. `gridhelm scan` writes this table."""

    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9 ._-]{0,39}$")
    """Names the device in health and events."""
    roles: Annotated[tuple[Role, ...], BeforeValidator(one_or_many)] = Field(min_length=1)
    """What it is used for. A hybrid inverter with a meter is ["grid", "pv", "battery"]."""
    profile: str = Field("sunspec", min_length=1, max_length=4096)
    """A built-in profile, or a `.toml` file of your own beside the site file."""
    host: str | None = None
    """Its name or address, for Modbus TCP."""
    port: Port | None = None
    """Default: the profile's, mostly 502."""
    serial: str | None = None
    """Its serial port, such as "/dev/ttyUSB0", for Modbus RTU."""
    baud: Baud | None = None
    """Default: the profile's, mostly 9600."""
    parity: Literal["none", "even", "odd"] = "none"
    """Of the serial line."""
    stop_bits: Literal[1, 2] = 1
    """Of the serial line."""
    unit: UnitId | None = None
    """Its Modbus unit id. Default: the profile's, mostly 1."""
    timeout_s: Duration | None = duration("timeout", None, "20ms", "30s")
    """How long to wait for a reply. Default: the profile's, mostly 1 s."""
    max_age_s: Duration | None = duration("max_age", None, "50ms", "10min")
    """Older values are missing. Default: the longest of 5 s, three cycles and two timeouts."""
    word_order: WordOrder | None = None
    """Of numbers that span registers, outside SunSpec. Default: the profile's."""
    sunspec_base: Address | None = None
    """Where its SunSpec map starts. Default: the first of 40000, 0 and 50000 that has one."""
    meter: int = Field(1, ge=1, le=16)
    """Which of several SunSpec meters on this unit is the grid meter."""
    invert_grid: bool = False
    """Turns the sign of grid power, for a meter that is wired the other way round."""
    frozen_after_s: Duration = duration("frozen_after", "30s", "100ms", "7d")
    """A grid meter is frozen if not even its voltage or frequency changes for this long."""
    rated_kw: Positive | None = None
    """The inverter's AC rating, if it does not report one."""
    sleeps: bool = False
    """Whether this PV inverter stops answering at night. Silence after dusk then means 0 kW."""
    battery_control: Literal["auto", "124", "704", "704-percent"] = "auto"
    """The SunSpec model that steers the battery."""
    revert_s: Duration = duration("revert", "20s", "1s", "10min")
    """The device's own timer: this long after the last write, it drops Gridhelm's setpoint."""
    accept_no_watchdog: bool = False
    """Whether to control a device that would keep its last setpoint if Gridhelm died."""
    writes_per_day: int = Field(50, ge=1, le=100_000)
    """The most writes to each register that the device keeps in flash memory."""
    read: Measurements = Measurements()
    """Registers to read besides, or in place of, the profile's."""
    charger: Charger = Charger()
    relays: Relays = Relays()
    store: Store = Store()

    @field_validator("profile")
    @classmethod
    def _beside_site_file(cls, profile: str, info: ValidationInfo) -> str:
        if not profile.lower().endswith(".toml"):
            return profile
        return str((info.context or {}).get("folder", Path()) / Path(profile).expanduser())

    @model_validator(mode="after")
    def _one_way_to_reach_it(self) -> Self:
        if (self.host is None) == (self.serial is None):
            raise ValueError("give either `host` or `serial`")
        if self.host is not None and not HOST.fullmatch(self.host):
            raise ValueError("host must be a host name or an IP address; give the port as `port`")
        if self.serial is not None and not SERIAL_PORT.fullmatch(self.serial):
            raise ValueError("serial must be a port's whole path, such as /dev/ttyUSB0")
        if self.sleeps and self.roles != ("pv",):
            raise ValueError('`sleeps` is for a device whose only role is "pv"')
        return self


def _distinct(devices: tuple[Device, ...]) -> tuple[Device, ...]:
    if len({device.name for device in devices}) < len(devices):
        raise ValueError("give each device a `name` of its own")
    counts = Counter(role for device in devices for role in device.roles)
    for role in ("grid", "battery", "heat_store", "limit_input"):
        if counts[role] > 1:
            raise ValueError(f'only one device can have the role "{role}"')
    return devices


Devices = Annotated[
    tuple[Device, ...],
    BeforeValidator(one_or_many),
    Field(max_length=64),
    AfterValidator(_distinct),
]
