"""One cycle's inputs, frozen, with the limits that hold in it."""

from dataclasses import dataclass
from typing import Literal

from plant.battery import power_range_kw
from plant.cells.reach import cell_power_to_reach_kw
from plant.orders import Orders
from plant.readings import Reading
from plant.site import Site
from plant.times import HOUR

Zone = Literal["white", "yellow", "red", "unknown"]

_SOC_TOLERANCE = 1e-3
_BMS_RESOLUTION = 0.0099
"""Most report whole percent, and the band's edge may lie between two."""
_GRID_TOLERANCE_KW = 0.02


@dataclass(slots=True)
class Situation:
    reading: Reading
    soc: float
    load_kw: float
    pv_kw: float
    hours: float
    """How long the setpoint must be safe for."""
    import_kw: float
    export_kw: float
    """The white limits on grid power, as far as the battery can hold them."""
    shedding_import_kw: float
    """The white import limit for loads on any phase."""
    zone: Zone
    soc_resolution: float
    """An SoC no further than this outside the white band is stopped there, not driven back."""

    @property
    def net_kw(self) -> float:
        """Grid power if the battery rested."""
        return self.load_kw + self.reading.assets_kw - self.pv_kw

    def battery_range_kw(self, site: Site, band: tuple[float, float]) -> tuple[float, float]:
        """What battery, BMS and inverter allow while the SoC stays within a band."""
        low_kw, high_kw = power_range_kw(site.battery, self.soc, self.hours, band)
        if site.battery.cell:
            to_floor_kw, to_ceiling_kw = (
                cell_power_to_reach_kw(site.battery, self.soc, edge, self.hours) for edge in band
            )
            low_kw, high_kw = (
                max(low_kw, min(to_ceiling_kw, 0.0)),
                min(high_kw, max(to_floor_kw, 0.0)),
            )
        reading, ac_kw = self.reading, site.inverter.ac_limit_kw
        if reading.charge_limit_kw is not None:
            low_kw = max(low_kw, -max(reading.charge_limit_kw, 0.0))
        if reading.discharge_limit_kw is not None:
            high_kw = min(high_kw, max(reading.discharge_limit_kw, 0.0))
        if ac_kw is not None:
            low_kw = max(low_kw, min(-ac_kw - self.pv_kw, 0.0))
            high_kw = max(min(high_kw, ac_kw - self.pv_kw), low_kw)
        return low_kw, high_kw


def assess(
    site: Site, orders: Orders, reading: Reading, hold_s: float, settled: bool
) -> Situation | None:
    """None without the grid's power, the battery's or its SoC. Unread PV counts as less load."""
    if reading.grid_kw is None or reading.battery_kw is None or reading.soc is None:
        return None
    pv_kw = reading.pv_kw or 0.0
    load_kw = reading.grid_kw + pv_kw + reading.battery_kw - reading.assets_kw
    import_kw, export_kw = orders.tightest(
        *site.grid.limits_kw, reading.time, reading.time + hold_s
    )
    if reading.draw_capped:
        # The cap is on what the controlled assets draw; the house is exempt and PV comes on top.
        import_kw = min(import_kw, site.grid.capped_draw_kw + max(load_kw - pv_kw, 0.0))
    any_import_kw, any_export_kw = _within_fuse(site, reading, import_kw, export_kw, None)
    if site.battery.phase:
        import_kw, export_kw = _within_fuse(site, reading, import_kw, export_kw, site.battery.phase)
    else:
        import_kw, export_kw = any_import_kw, any_export_kw

    margin_kw, battery = site.supervisor.grid_margin_kw, site.battery
    white_import_kw, white_export_kw = (
        _white(any_import_kw, margin_kw),
        _white(any_export_kw, margin_kw),
    )
    zone: Zone = "white"
    if _outside(reading, (battery.soc_min, battery.soc_max), any_import_kw, any_export_kw):
        zone = "red"
    elif _outside(reading, site.soc_band, white_import_kw, white_export_kw):
        zone = "yellow"
    return Situation(
        reading=reading,
        soc=reading.soc,
        load_kw=load_kw,
        pv_kw=pv_kw,
        hours=hold_s / HOUR,
        import_kw=_white(import_kw, margin_kw),
        export_kw=_white(export_kw, margin_kw),
        shedding_import_kw=white_import_kw,
        zone=zone,
        soc_resolution=_SOC_TOLERANCE / 2 if settled else _BMS_RESOLUTION,
    )


def _white(limit_kw: float, margin_kw: float) -> float:
    """A margin never carries a limit past zero. One that a fuse puts below zero takes it whole."""
    return limit_kw - margin_kw if limit_kw < 0 else max(limit_kw - margin_kw, 0.0)


def _within_fuse(
    site: Site, reading: Reading, import_kw: float, export_kw: float, phase: int | None
) -> tuple[float, float]:
    """The limits at which the worst phase is at the fuse's, if changes fall on `phase` or all."""
    limit_a, currents_a = site.grid.phase_limit_a, reading.phase_currents_a
    if limit_a is None or not currents_a or reading.grid_kw is None:
        return import_kw, export_kw
    currents_a = currents_a[: site.grid.phases]
    if phase and phase <= len(currents_a):
        currents_a = (currents_a[phase - 1],)
    kw_per_a = len(currents_a) * site.grid.voltage_v / 1000
    return (
        min(import_kw, reading.grid_kw + (limit_a - max(currents_a)) * kw_per_a),
        min(export_kw, -reading.grid_kw + (limit_a + min(currents_a)) * kw_per_a),
    )


def _outside(
    reading: Reading, band: tuple[float, float], import_kw: float, export_kw: float
) -> bool:
    assert reading.soc is not None
    assert reading.grid_kw is not None
    return not (
        band[0] - _SOC_TOLERANCE <= reading.soc <= band[1] + _SOC_TOLERANCE
        and -export_kw - _GRID_TOLERANCE_KW <= reading.grid_kw <= import_kw + _GRID_TOLERANCE_KW
    )
