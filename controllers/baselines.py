"""What the site costs as it runs, beside what it would with no battery or with self-consumption."""

from controllers.tracking import Memory
from plant.battery import drain_kw, power_range_kw
from plant.readings import Reading
from plant.site import Site
from plant.times import HOUR

COST_NAMES = ("cost_per_h", "no_battery_cost_per_h", "self_consumption_cost_per_h")


class Baselines:
    """Runs an imagined self-consumption battery beside the real one. Costs include wear."""

    def __init__(self, site: Site, state: Memory) -> None:
        self._site = site
        self._soc: float | None = state.get("soc")

    def costs_per_h(
        self, metered: Reading, seconds: float, buy: float | None, sell: float | None
    ) -> dict[str, float | None]:
        site, grid_kw, battery_kw = self._site, metered.grid_kw, metered.battery_kw
        soc = metered.soc if self._soc is None else self._soc
        if grid_kw is None or battery_kw is None or soc is None or buy is None or sell is None:
            return dict.fromkeys(COST_NAMES)

        net_kw, floor_kw = grid_kw + battery_kw, -float("inf")
        if site.pv.curtailable:
            floor_kw = 0.0 if sell < 0 else -site.grid.limits_kw[1]
            if metered.pv_available_kw is not None and metered.pv_kw is not None:
                net_kw -= metered.pv_available_kw - metered.pv_kw
        hours = seconds / HOUR
        low_kw, high_kw = power_range_kw(site.battery, soc, hours, site.soc_band)
        imagined_kw = min(max(net_kw, low_kw), high_kw)
        self._soc = soc - drain_kw(site.battery, imagined_kw) * hours / site.battery.capacity_kwh

        cases = (
            (grid_kw, battery_kw),
            (max(net_kw, floor_kw), 0.0),
            (max(net_kw - imagined_kw, floor_kw), imagined_kw),
        )
        return {
            name: grid * (buy if grid > 0 else sell) + site.battery.wear_per_kwh * max(battery, 0.0)
            for name, (grid, battery) in zip(COST_NAMES, cases, strict=True)
        }

    def state(self) -> Memory:
        return {"soc": self._soc}
