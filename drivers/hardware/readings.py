"""Joins the devices' measurements, in watts, into the site's reading."""

import math
from collections.abc import Sequence

from drivers.modbus.control import Values
from plant.readings import CarReading, HeatReading, Reading
from plant.site import Site
from plant.site.devices import Role

Measured = dict[Role, list[Values]]
"""For each role, the values of each device that has it. A lost device has none."""


def assemble(now: float, site: Site, measured: Measured, cars: Sequence[CarReading]) -> Reading:
    meter, battery = _only(measured, "grid"), _only(measured, "battery")
    pv_kw = _total_kw(measured.get("pv", []), "pv_w")
    soc, capped = battery.get("soc"), _only(measured, "limit_input").get("draw_capped")
    return Reading(
        now,
        grid_kw=_kw(meter.get("grid_w")),
        pv_kw=pv_kw and max(0.0, pv_kw),
        battery_kw=_kw(battery.get("battery_w")),
        soc=soc and min(1.0, soc),
        charge_limit_kw=_kw(battery.get("charge_limit_w")),
        discharge_limit_kw=_kw(battery.get("discharge_limit_w")),
        phase_currents_a=_phase_currents_a(meter, site),
        battery_c=battery.get("battery_c"),
        cars=tuple(cars),
        heat=_heat(site, measured) if site.heat else None,
        draw_capped=None if capped is None else bool(capped),
    )


def _only(measured: Measured, role: Role) -> Values:
    return measured.get(role, [{}])[0]


def _kw(power_w: float | None) -> float | None:
    return None if power_w is None else power_w / 1000 + 0.0  # and -0.0 becomes 0.0


def _total_kw(devices: Sequence[Values], name: str) -> float | None:
    """A sum with a part missing is missing."""
    powers_w = [power_w for values in devices if (power_w := values.get(name)) is not None]
    return _kw(sum(powers_w)) if len(powers_w) == len(devices) else None


def _phase_currents_a(meter: Values, site: Site) -> tuple[float, ...] | None:
    """Many meters give a current's size alone, and some only each phase's power."""
    phases, grid_w = range(1, site.grid.phases + 1), meter.get("grid_w")
    amps = [meter.get(f"l{phase}_a") for phase in phases]
    watts = [meter.get(f"l{phase}_w") for phase in phases] if len(phases) > 1 else [grid_w]
    mixed_signs = len({a > 0 for a in amps if a}) > 1
    currents = []
    for current_a, power_w in zip(amps, watts, strict=True):
        if current_a is None and power_w is not None:
            current_a = power_w / site.grid.voltage_v
        if current_a is None:
            return None
        direction = power_w if power_w is not None else None if mixed_signs else grid_w
        currents.append(
            current_a if direction is None else math.copysign(current_a, direction + 0.0)
        )
    return tuple(currents)


def _heat(site: Site, measured: Measured) -> HeatReading:
    devices = [*measured.get("heat_pump", []), *measured.get("heat_store", [])]
    store_c, store_soc = _only(measured, "heat_store").get("store_c"), None
    if store_c is not None:
        store = next(device.store for device in site.devices if "heat_store" in device.roles)
        store_soc = max(0.0, min(1.0, (store_c - store.empty_c) / (store.full_c - store.empty_c)))

    def first_kw(name: str) -> float | None:
        return _kw(next((v for values in devices if (v := values.get(name)) is not None), None))

    return HeatReading(first_kw("heat_pump_w"), store_soc, first_kw("heat_demand_w"))
