"""Settings of the controller `ageing`, and how lost capacity is counted and priced."""

from typing import Literal

from plant.site.fields import NonNegative, Section


class Ageing(Section):
    """Planning with battery ageing."""

    model: Literal["none", "empirical", "physics"] = "physics"
    """The ageing that the planner prices."""
    preset: Literal["physical", "published", "printed"] = "physical"
    """The scaling of the physics model's rates. None is validated against measured cells."""
    cost_per_ah: NonNegative = 1.2
    """The cost of each Ah lost, summed over all cells, for a pack with no `price`."""
