"""Heat pump, solar heat and heat store."""

from plant.site.fields import Efficiency, NonNegative, Positive, Section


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
    solar_factor: NonNegative = 0.0
    """Solar heat per kW of PV."""
