"""The stationary battery, and what it has in common with a car's."""

from typing import Literal, Self

from pydantic import Field, model_validator

from plant.site.fields import Efficiency, Fraction, NonNegative, Number, Positive, Section


class Storage(Section):
    capacity_kwh: Positive
    """Energy from empty to full, when new."""
    charge_kw: NonNegative
    """The most AC power it takes."""
    discharge_kw: NonNegative
    """The most AC power it gives."""
    charge_efficiency: Efficiency = 0.95
    """Stored energy per AC energy taken. With a `cell`, the converter's alone."""
    discharge_efficiency: Efficiency = 0.95
    """AC energy given per stored energy. With a `cell`, the converter's alone."""
    soc_min: Fraction = 0.1
    """Never discharged below this."""
    soc_max: Fraction = 0.95
    """Never charged above this."""
    wear_per_kwh: NonNegative = 0.0
    """The cost of wear on each discharged AC kWh, where no cell model prices it."""
    cell: Literal["lco", "nmc", "lfp"] | None = None
    """The cell model, for `ennmpc`, `ageing` and the count of lost capacity."""
    age_days: NonNegative = 365.0
    """The pack's age when Gridhelm first runs it."""
    health: float = Field(1.0, ge=0.5, le=1)
    """The share of its capacity that the pack still has at that time."""
    price: NonNegative | None = None
    """What a new pack costs. Without it, lost capacity is priced by `ageing.cost_per_ah`."""
    end_of_life: float = Field(0.7, ge=0, lt=1)
    """The health at which the pack is replaced."""

    @model_validator(mode="after")
    def _soc_band(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError(f"soc_min ({self.soc_min:g}) must be below soc_max ({self.soc_max:g})")
        return self


class Thermal(Section):
    """The battery's temperature, and its heater and cooler."""

    min_c: Number = 15.0
    """The lowest temperature to plan for."""
    max_c: Number = 35.0
    """The highest temperature to plan for."""
    capacity_kwh_per_k: Positive
    """The pack's heat capacity."""
    resistance_k_per_kw: Positive
    """Thermal resistance from the pack to the air."""
    conditioner_kw: NonNegative = 0.0
    """The most electric power of the heater and cooler. Zero: there is none."""
    conditioner_cop: Positive = 1.0
    """Heat moved per electric energy."""

    @model_validator(mode="after")
    def _band(self) -> Self:
        if self.min_c >= self.max_c:
            raise ValueError("min_c must be below max_c")
        return self


class Battery(Storage):
    """The stationary battery."""

    charge_taper_kw: Positive | None = None
    """Kinetic limit: charging stays below this times `soc_max - soc`."""
    discharge_taper_kw: Positive | None = None
    """Kinetic limit: discharging stays below this times `soc - soc_min`."""
    phase: Literal[1, 2, 3] | None = None
    """The phase of a single-phase inverter. Default: even over all phases."""
    thermal: Thermal | None = None
