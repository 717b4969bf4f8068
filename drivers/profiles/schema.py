"""The form of a profile file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from drivers.modbus.link import MOST_REGISTERS
from plant.site.devices import Baud, Port, Role
from plant.site.fields import Duration, Positive, Section, duration, one_or_many
from plant.site.registers import Address, Measurements, Register, UnitId, WordOrder
from plant.times import parse_duration

STATES: dict[Role, tuple[str, ...]] = {
    "battery": ("charge", "discharge", "hold"),
    "pv": ("limit",),
    "car": ("charge", "pause"),
    "heat_pump": ("block", "normal", "boost", "force"),
}
# The values that a write may name: those known at all times, and those of an order.
_SETTINGS: dict[Role, tuple[str, ...]] = {
    "battery": ("revert_s", "revert_min", "max_charge_w", "max_discharge_w"),
    "pv": ("revert_s", "revert_min", "safe_w", "safe_pct"),
    "car": ("revert_s", "revert_min", "failsafe_a", "failsafe_on", "failsafe_on_a"),
    "heat_pump": ("revert_s", "revert_min"),
}
_ORDERED: dict[Role, tuple[str, ...]] = {
    "battery": ("battery_w", "charge_w", "discharge_w", "inverter_w", "regulated_w"),
    "pv": ("limit_w", "limit_pct"),
    "car": ("current_a",),
    "heat_pump": ("heat_pump_w",),
}


def _watchdog(value: Any) -> float | str:
    if value in ("none", "revert"):
        return str(value)
    try:
        seconds = parse_duration(value)
    except (TypeError, ValueError):
        seconds = 0.0
    if seconds < 1:
        raise ValueError('write "none", "revert" or a duration of a second or more, such as "60s"')
    return seconds


def _number_or_name(value: Any) -> float | str:
    if isinstance(value, str) or (type(value) in (int, float) and abs(value) < 1e19):
        return value  # type: ignore[no-any-return]
    raise ValueError('write a number, or a name such as "battery_w"')


class Step(Register):
    """One write."""

    value: Annotated[float | str, PlainValidator(_number_or_name)]
    when: Annotated[tuple[str, ...], BeforeValidator(one_or_many)] = ()
    refresh: bool = False
    readable: bool = True
    stored: bool = False
    restore: bool = False

    @model_validator(mode="after")
    def _writable(self) -> Self:
        if self.table not in ("holding", "coil"):
            raise ValueError("only a holding register or a coil can be written")
        if self.restore and not self.readable:
            raise ValueError("a register must be readable to be restored")
        return self


class Recipe(Section):
    """How one asset is steered and released."""

    watchdog: Annotated[float | str, PlainValidator(_watchdog)]
    interval_s: Duration = duration("interval", "1s", "0s", "1h")
    write: tuple[Step, ...] = Field(min_length=1, max_length=32)
    release: tuple[Step, ...] = Field(max_length=32)

    @property
    def names(self) -> set[str]:
        """The values that its writes name."""
        return {step.value for step in self.write if isinstance(step.value, str)}

    @model_validator(mode="after")
    def _fails_safe(self) -> Self:
        if self.watchdog == "none":
            if not self.release and not any(step.restore for step in self.write):
                raise ValueError("with no watchdog, it needs a `release` or a write to `restore`")
        elif not any(step.refresh for step in self.write):
            raise ValueError("mark the write that restarts the watchdog with `refresh = true`")
        if self.watchdog == "revert" and not self.names & {"revert_s", "revert_min"}:
            raise ValueError('watchdog = "revert" needs a write of "revert_s" or "revert_min"')
        if isinstance(self.watchdog, float) and self.interval_s > self.watchdog / 2:
            raise ValueError("interval must be at most half the watchdog's time")
        return self


class SunSpecRules(Section):
    """With this table, whatever the profile leaves out is looked for in the SunSpec map."""

    export_positive_meters: tuple[str, ...] = ()
    step_w: Positive = 1.0
    interval_s: Duration = duration("interval", "0s", "0s", "5s")


class Profile(Section):
    """A kind of device. docs/adding-a-device.md explains each key."""

    title: str = Field(min_length=1, max_length=100)
    extends: str | None = None
    manufacturers: tuple[str, ...] = ()
    port: Port = 502
    baud: Baud = 9600
    unit: UnitId = 1
    timeout_s: Duration = duration("timeout", "1s", "20ms", "30s")
    connect_pause_s: Duration = duration("connect_pause", "0s", "0s", "10s")
    request_pause_s: Duration = duration("request_pause", "0s", "0s", "5s")
    most_registers: int = Field(MOST_REGISTERS, ge=1, le=MOST_REGISTERS)
    most_gap: int = Field(16, ge=0, le=MOST_REGISTERS)
    word_order: WordOrder = "high-first"
    word_order_address: Address | None = None
    write_function: Literal[6, 16] = 16
    sunspec: SunSpecRules | None = None
    read: Measurements = Measurements()
    battery: Recipe | None = None
    pv: Recipe | None = None
    car: Recipe | None = None
    heat_pump: Recipe | None = None

    def recipe(self, role: Role) -> Recipe | None:
        return getattr(self, role) if role in STATES else None

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        for role in STATES:
            if recipe := self.recipe(role):
                settings = _SETTINGS[role]
                _check(f"{role}.write", recipe.write, _ORDERED[role] + settings, STATES[role])
                _check(f"{role}.release", recipe.release, settings, ())
        return self


def _check(
    key: str, steps: tuple[Step, ...], names: tuple[str, ...], states: tuple[str, ...]
) -> None:
    for index, step in enumerate(steps):
        if isinstance(step.value, str) and step.value not in names:
            raise ValueError(f"{key}.{index}: value must be a number or one of {', '.join(names)}")
        if not set(step.when) <= set(states):
            raise ValueError(f"{key}.{index}: when can be {', '.join(states) or 'left out only'}")
