"""The battery with fixed efficiencies, and the Tremblay model. Discharge is positive."""

from plant.site.battery import Battery, Storage

TREMBLAY_CONVERTER_EFFICIENCY = 0.95

# Table I of Copp, Nguyen and Byrne, "Adaptive Model Predictive Control for Real-Time Dispatch
# of Energy Storage Systems" (2019).
_RESISTANCE_OHM = 0.02
_POLARISATION = 0.005
_CELL_V = 3.6
_CELL_AH = 2.5


def drain_kw(storage: Storage, power_kw: float) -> float:
    """How fast stored energy falls at an AC power."""
    if power_kw > 0:
        return power_kw / storage.discharge_efficiency
    return power_kw * storage.charge_efficiency


def power_to_reach_kw(storage: Storage, soc: float, target_soc: float, hours: float) -> float:
    """The AC power that takes `soc` to `target_soc` in so many hours."""
    drain = (soc - target_soc) * storage.capacity_kwh / hours
    return drain * storage.discharge_efficiency if drain > 0 else drain / storage.charge_efficiency


def power_range_kw(
    storage: Storage, soc: float, hours: float, band: tuple[float, float]
) -> tuple[float, float]:
    """The lowest and highest power that can be held for `hours` without leaving an SoC band.

    Zero is always within the range, also for an SoC outside the band.
    """
    charge_kw = min(storage.charge_kw, -power_to_reach_kw(storage, soc, band[1], hours))
    discharge_kw = min(storage.discharge_kw, power_to_reach_kw(storage, soc, band[0], hours))
    if isinstance(storage, Battery):
        if storage.charge_taper_kw:
            charge_kw = min(charge_kw, storage.charge_taper_kw * (storage.soc_max - soc))
        if storage.discharge_taper_kw:
            discharge_kw = min(discharge_kw, storage.discharge_taper_kw * (soc - storage.soc_min))
    return min(0.0, -charge_kw), max(0.0, discharge_kw)


def tremblay_drain_kw(capacity_kwh: float, soc: float, power_kw: float) -> float:
    """How fast stored energy falls, with losses that grow near empty and full (equations 1, 2)."""
    # The losses are singular at both ends.
    soc = min(max(soc, 0.005), 0.995)
    if power_kw > 0:
        dc_kw, room = power_kw / TREMBLAY_CONVERTER_EFFICIENCY, soc
    else:
        dc_kw, room = power_kw * TREMBLAY_CONVERTER_EFFICIENCY, 1 - soc
    resistive = (_RESISTANCE_OHM + _POLARISATION / room) * dc_kw**2
    polarisation = _POLARISATION * capacity_kwh * (1 - soc) / soc * abs(dc_kw)
    loss_kw = _CELL_AH / (_CELL_V * capacity_kwh) * (resistive + polarisation)
    # Without the cap, an empty battery would lose more than it is charged with, for ever.
    return dc_kw + min(loss_kw, abs(dc_kw) / 2)
