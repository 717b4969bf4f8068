"""The cap on PV, for what the battery cannot take."""

from controllers.intent import Intent, Wish
from controllers.supervisor.situation import Situation
from plant.readings import Reading
from plant.site import Site

_BINDING_SHARE = 0.97
_PROBE_SHARE = 0.03
"""Of the battery's charging power."""


class Curtailment:
    """Capped PV hides how much sun there is, so this remembers what it last saw."""

    def __init__(self, site: Site, settled: bool) -> None:
        self._site, self._settled = site, settled
        self._cap_kw: float | None = None
        self._sun_kw = 0.0

    def is_binding(self, reading: Reading) -> bool:
        """Whether the last cap is what holds the PV down."""
        if self._cap_kw is None or reading.pv_kw is None:
            return False
        return reading.pv_kw >= _BINDING_SHARE * self._cap_kw

    def hidden_kw(self, now: Situation) -> float:
        """The PV that is probably there beyond the cap. The battery must not answer the cap."""
        binding = not self._settled and self.is_binding(now.reading)
        self._sun_kw = max(self._sun_kw, now.pv_kw) if binding else now.pv_kw
        return self._sun_kw - now.pv_kw

    def cap_kw(self, now: Situation, intent: Intent, wish: Wish, battery_kw: float) -> float | None:
        """The most PV that keeps the export limit and the intent, with the battery so set."""
        site = self._site
        if not site.pv.curtailable:
            return None
        if now.reading.pv_kw is None:
            return min(site.safe_pv_limit_kw or 0.0, max(now.export_kw, 0.0))
        if now.reading.charge_limit_kw is not None:
            battery_kw = max(battery_kw, -now.reading.charge_limit_kw)
        floor_kw, lowest_kw = -now.export_kw, now.battery_range_kw(site, site.soc_band)[0]
        if intent.grid_floor_kw > floor_kw:
            floor_kw, lowest_kw = intent.grid_floor_kw, max(lowest_kw, wish.lowest_kw)
        outlet_kw = now.net_kw + now.pv_kw - self._counted_on_kw(now, battery_kw, lowest_kw)
        cap_kw = outlet_kw - floor_kw
        if not self._settled and self._cap_kw is not None:
            # It does not fall for a battery that lags, but rises only on charging that is measured.
            lag_kw = max((now.reading.battery_kw or 0.0) - battery_kw, 0.0)
            cap_kw = min(cap_kw, max(self._cap_kw, cap_kw - lag_kw))
        if intent.pv_limit_kw is not None:
            cap_kw = min(cap_kw, intent.pv_limit_kw)
        # PV that a plan or a dispatch would drop must still help to hold the import limit.
        cap_kw = max(cap_kw, outlet_kw - now.import_kw)
        if site.inverter.ac_limit_kw is not None:
            # Discharge gives way to the sun, never the sun to discharge.
            cap_kw = min(cap_kw, site.inverter.ac_limit_kw - min(battery_kw, 0.0))
        self._cap_kw = max(cap_kw, 0.0)
        return self._cap_kw

    def _counted_on_kw(self, now: Situation, battery_kw: float, lowest_kw: float) -> float:
        """PV may lead a battery that has room by a little, so that the two can climb together."""
        probe_kw = 0.0 if self._settled else _PROBE_SHARE * self._site.battery.charge_kw
        margin_kw = self._site.supervisor.grid_margin_kw
        if margin_kw and now.export_kw > 0:
            probe_kw = min(probe_kw, margin_kw / 2)
        return min(battery_kw, max(battery_kw - probe_kw, lowest_kw))
