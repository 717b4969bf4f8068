"""Reads every device once, and says what looks wrong before anything is written."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass

from drivers.hardware.fleet import Fleet
from drivers.hardware.session import Session
from drivers.interface import DeviceHealth
from drivers.modbus.link import new_loop
from plant.readings import Reading
from plant.site import Site
from plant.times import format_duration

_PATIENCE_S = 45.0
_SLACK_KW = 0.3
"""Readings differ in time, and DC powers include losses."""


@dataclass(frozen=True, slots=True)
class Findings:
    reading: Reading
    devices: list[DeviceHealth]
    """The detail of each says what ails it, or else how it would be steered."""
    warnings: list[str]
    """Each a sentence about the site as a whole."""


def inspect_devices(site: Site) -> Findings:
    """Writes nothing. Raises InputError for a faulty profile, but not for a faulty device."""
    watching = site.control.model_copy(update={"write": False})
    fleet = Fleet(site.model_copy(update={"control": watching}), ledger=None)
    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(_inspect(site, fleet))


async def _inspect(site: Site, fleet: Fleet) -> Findings:
    fleet.start()
    try:
        reading = await fleet.read(time.time(), _PATIENCE_S)
        warnings = [*_gaps(site, fleet, reading), *_balance(reading), *_fail_safety(site, fleet)]
        devices = [session.health(_steered_how(session)) for session in fleet.sessions]
        return Findings(reading, devices, warnings)
    finally:
        await fleet.close(_PATIENCE_S)


def _steered_how(session: Session) -> str:
    return "; ".join(
        f"{role} through {control.name}, watchdog "
        + ("none" if control.watchdog_s is None else format_duration(control.watchdog_s))
        for role, control in session.source.controls.items()
    )


def _gaps(site: Site, fleet: Fleet, reading: Reading) -> Iterator[str]:
    for role in ("grid", "battery"):
        if not fleet.with_role(role):
            yield f'No device has the role "{role}", so the battery cannot be controlled.'
    if site.pv.curtailable and not fleet.with_role("pv"):
        yield 'pv.curtailable is set, but no device has the role "pv".'
    for battery in fleet.with_role("battery"):
        if battery.source.hybrid and "pv" not in battery.device.roles:
            yield f'{battery.device.name} has PV inputs too: give it the role "pv".'
    if len(fleet.with_role("car")) < len(site.cars):
        yield 'A car has no device with the role "car", so its charging is not controlled.'
    if site.grid.phase_limit_a and reading.grid_kw is not None and not reading.phase_currents_a:
        yield "The meter gives no reading for each phase, so grid.phase_limit_a cannot be held."


def _balance(reading: Reading) -> Iterator[str]:
    grid_kw, load_kw = reading.grid_kw, reading.load_kw
    if grid_kw is None or load_kw is None:
        return
    slack_kw = _SLACK_KW + 0.03 * (reading.pv_kw or 0.0)
    balance = (
        f"grid {grid_kw:.2f} kW, PV {reading.pv_kw:.2f} kW and battery {reading.battery_kw:.2f} kW "
        f"add up to a load of {load_kw:.2f} kW"
    )
    if load_kw < -slack_kw and load_kw - 2 * grid_kw >= -slack_kw:
        yield (
            f"The meter's sign looks wrong: {balance}. "
            "Change its `invert_grid`, unless a generator is missing from the devices."
        )
    elif load_kw < -slack_kw:
        yield f"The power balance looks wrong: {balance}. Check each device's sign and scale."
    elif grid_kw > 3 * slack_kw and -slack_kw <= load_kw - 2 * grid_kw < grid_kw / 2:
        # Export read as import gives a load that is possible, but follows the sun.
        yield (
            f"The meter's sign may be wrong: {balance}. "
            f"If the site really uses {max(0.0, load_kw - 2 * grid_kw):.2f} kW, "
            "change its `invert_grid`."
        )


def _fail_safety(site: Site, fleet: Fleet) -> Iterator[str]:
    inverters = fleet.with_role("pv")
    rated_kw = sum(inverter.source.rated_w or 0.0 for inverter in inverters) / 1000
    safe_kw, export_kw = site.safe_pv_limit_kw, site.grid.limits_kw[1]
    if safe_kw is None and rated_kw > export_kw:
        yield (
            f"PV of {rated_kw:g} kW can exceed the export limit of {export_kw:g} kW, "
            "and pv.curtailable is not set."
        )
    for session in fleet.sessions:
        name, controls = session.device.name, session.source.controls
        for role, control in controls.items():
            if control.watchdog_s is None:
                outcome = "accepted" if session.device.accept_no_watchdog else "not controlled"
                yield (
                    f"{name} has no watchdog for its {role}, and would keep its last setpoint "
                    f"if Gridhelm died ({outcome}; see `accept_no_watchdog`)."
                )
        if session not in inverters or safe_kw is None or not session.values():
            continue
        needs_cap = rated_kw > safe_kw or not session.source.rated_w
        if needs_cap and (session.obstacle("pv") or not controls["pv"].reverts_to_cap):
            yield (
                f"{name} cannot revert to the safe PV cap of {safe_kw:g} kW if Gridhelm dies. "
                "Set the export limit in the inverter too."
            )
