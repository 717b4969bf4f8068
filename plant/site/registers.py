"""Where a Modbus device keeps its values. Device profiles and `[devices.read]` share this form."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, Strict, model_validator

from plant.site.fields import Number, Section, one_or_many

Address = Annotated[int, Strict(), Field(ge=0, le=0xFFFF)]
UnitId = Annotated[int, Strict(), Field(ge=0, le=255)]
Table = Literal["holding", "input", "coil", "discrete"]
WordOrder = Literal["high-first", "low-first"]
NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]


class Register(Section):
    """One number in a device."""

    address: Address
    """As on the wire, counted from 0."""
    table: Table = "holding"
    """Read with function code 3 ("holding"), 4 ("input"), 1 ("coil") or 2 ("discrete")."""
    type: NumberType = "uint16"
    """How the number is stored."""
    scale: Number = 1.0
    """The value is the stored number times this. A negative scale turns the sign."""
    unit: UnitId | None = None
    """Its unit id, if that is not the device's."""

    @property
    def size(self) -> int:
        return int(self.type[-2:]) // 16

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        if self.table in ("coil", "discrete") and self.size > 1:
            raise ValueError("a coil or discrete input is one bit: leave `type` out")
        if self.address + self.size > 0x10000:
            raise ValueError("the number would end beyond address 65535")
        return self


class Flag(Register):
    """A register that may stand for yes or no."""

    one_of: tuple[Number, ...] = ()
    """If given, the value is 1 while the register holds one of these, and else 0."""


class Term(Flag):
    """A register that gives a measurement, or a part of one."""

    exponent_address: Address | None = None
    """The register that holds its power of ten, as a SunSpec scale factor does."""
    optional: bool = False
    """Whether it counts as zero when the device has no value for it."""
    only_if: Flag | None = None
    """It is left out unless this register is above zero."""


Terms = Annotated[tuple[Term, ...], BeforeValidator(one_or_many), Field(max_length=32)]


class Measurements(Section):
    """The register of each measurement. A list of registers is added up."""

    grid_w: Terms = ()
    """Grid power; import is positive."""
    l1_w: Terms = ()
    """Grid power on L1."""
    l2_w: Terms = ()
    """Grid power on L2."""
    l3_w: Terms = ()
    """Grid power on L3."""
    l1_a: Terms = ()
    """Grid current on L1, signed or not."""
    l2_a: Terms = ()
    """Grid current on L2."""
    l3_a: Terms = ()
    """Grid current on L3."""
    voltage_v: Terms = ()
    """Grid voltage. Its jitter shows that the meter is alive."""
    frequency_hz: Terms = ()
    """Grid frequency. Its jitter shows that the meter is alive."""
    pv_w: Terms = ()
    """PV power, without the battery's."""
    rated_w: Terms = ()
    """The inverter's AC rating."""
    battery_w: Terms = ()
    """Battery power; discharge is positive."""
    soc: Terms = ()
    """The battery's SoC, from 0 to 1. A list is averaged."""
    charge_limit_w: Terms = ()
    """The most that the BMS lets the battery take now."""
    discharge_limit_w: Terms = ()
    """The most that the BMS lets the battery give now."""
    battery_c: Terms = ()
    """The battery's temperature. A list is averaged."""
    regulated_w: Terms = ()
    """For a device that holds grid or AC input power, not battery power: that power, inwards."""
    car_w: Terms = ()
    """The power that the charger draws."""
    car_wh: Terms = ()
    """The charger's energy counter."""
    car_soc: Terms = ()
    """The car's SoC, from 0 to 1, if the charger knows it."""
    plugged: Terms = ()
    """Not zero while a car is connected."""
    heat_pump_w: Terms = ()
    """The heat pump's electric power."""
    store_c: Terms = ()
    """The heat store's temperature. A list is averaged."""
    heat_demand_w: Terms = ()
    """The heat that the building uses."""
    draw_capped: Terms = ()
    """Not zero while the grid operator asks for `grid.capped_draw_kw`."""
