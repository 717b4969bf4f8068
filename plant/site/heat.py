"""Heat pump, solar heat and heat store."""

from typing import Self

from pydantic import model_validator

from plant.site.fields import Efficiency, Fraction, NonNegative, Positive, Section


class Heat(Section):
    """The building's heat supply. Each part is optional."""

    pump_kw: NonNegative = 0.0
    """The heat pump's most electric power."""
    cop: Positive = 3.0
    """Heat given per electric energy."""
    store_kwh: NonNegative = 0.0
    """The heat store's capacity."""
    store_kw: NonNegative = 0.0
    """The most heat that the store takes or gives."""
    store_efficiency: Efficiency = 0.95
    """Each way."""
    store_soc_min: Fraction = 0.1
    """The heat pump keeps the store above this. What is below covers a pump that falls short."""
    store_soc_max: Fraction = 0.95
    """The store is not heated above this."""
    solar_factor: NonNegative = 0.0
    """Solar heat per kW of PV."""

    @model_validator(mode="after")
    def _store_band(self) -> Self:
        if self.store_soc_min >= self.store_soc_max:
            raise ValueError("store_soc_min must be below store_soc_max")
        return self

    @property
    def has_store(self) -> bool:
        return self.store_kwh > 0 and self.store_kw > 0
