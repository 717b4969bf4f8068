"""What soft constraints cost, in proportion to the prices so that any currency works."""

from dataclasses import dataclass

import numpy as np

from controllers.outlook import Outlook
from plant.series import Array
from plant.site import Site
from plant.site.control import MOST_STEPS


@dataclass(frozen=True)
class Penalties:
    """Per kWh. Each outweighs those below it, in the supervisor's order."""

    grid_limit: Array
    soc_band: float
    """For each step outside it."""
    target: float
    price: float
    """The largest price."""
    haste: Array
    """Settles ties: buy late, spill late, and move no energy for nothing."""

    @classmethod
    def of(cls, site: Site, outlook: Outlook) -> "Penalties":
        prices = np.abs([outlook.buy.mean, outlook.sell.mean])
        price = (float(prices.max()) + site.battery.wear_per_kwh) or 1.0
        steps = len(outlook.hours)
        early = 2 - np.arange(steps) / steps
        soc_band = 10 * price + 2 * site.tariff.peak_per_kw / float(outlook.hours.max())
        return cls(
            # Dearer early on, as the supervisor holds a limit for as long as it can.
            grid_limit=2 * soc_band * min(steps, MOST_STEPS) * early,
            soc_band=soc_band,
            target=soc_band / 2,
            price=price,
            haste=1e-4 * price * early,
        )
