"""Finds out what is at an address, and drafts its `[[devices]]` tables. It writes nothing."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from drivers.hardware.source import NEEDED, Source
from drivers.modbus.control import Values
from drivers.modbus.link import (
    DeviceFault,
    Endpoint,
    Link,
    Refused,
    Silent,
    Timing,
    Unit,
    Unreachable,
)
from drivers.profiles.loading import built_in_names, load_profile
from drivers.profiles.schema import Profile
from drivers.sunspec import measurements
from drivers.sunspec.chain import BASES, Chain, Model, NotSunSpec, discover
from drivers.sunspec.models import Points, decode_model
from plant.site.devices import Device, Role

USUAL_UNITS = (1, 2, 3, 71, 126, 200, 240)
USUAL_BASES = (*BASES, 4096)  # AcuRev meters use the last


@dataclass(frozen=True, slots=True)
class Found:
    unit: int
    profile: str
    roles: list[Role]
    models: list[tuple[Model, Points]] = field(default_factory=list)
    values: Values = field(default_factory=dict)
    """What a profile reads, if one was named."""
    base: int | None = None


async def find_sunspec(
    endpoint: Endpoint, units: Sequence[int], bases: Sequence[int] = USUAL_BASES, most: int = 256
) -> list[Found]:
    """The first `most` of the units that have a SunSpec map. Raises DeviceFault if none has."""
    link = Link(endpoint, Timing(timeout_s=2.0 if len(units) == 1 else 1.0))
    found: list[Found] = []
    faults: list[DeviceFault] = []
    try:
        for unit_id in units:
            # A search at every base would cost each absent unit a timeout for each.
            likely = [found[0].base or 0] if found else bases if unit_id == units[0] else bases[:1]
            try:
                this = await _describe(await _discover(Unit(link, unit_id), likely, bases))
            except DeviceFault as fault:
                faults.append(fault)
                if isinstance(fault, Unreachable):
                    break
                continue
            if not any(_same_device(this, other) for other in found):
                found.append(this)
            if len(found) == most:
                break
    finally:
        link.close()
    if not found:
        raise next((fault for fault in faults if isinstance(fault, NotSunSpec)), faults[0])
    return found


async def _discover(unit: Unit, likely: Sequence[int], bases: Sequence[int]) -> Chain:
    if likely != bases:
        with suppress(NotSunSpec):
            return await discover(unit, likely)
    return await discover(unit, bases)


async def _describe(chain: Chain) -> Found:
    models: list[tuple[Model, Points]] = []
    for model in chain.models:
        try:
            models.append((model, decode_model(await chain.words(model))))
        except (Refused, Silent):
            await chain.unit.read(chain.base, 2)  # raises if it is the device that has gone
            models.append((model, {}))
    first = {model.id: points for model, points in reversed(models)}
    battery = measurements.has_battery(first)
    roles: list[Role] = ["grid"] if chain.find(*measurements.METERS) else []
    if chain.find(*measurements.INVERTERS) and (not battery or measurements.has_strings(first)):
        roles.append("pv")
    roles += ["battery"] if battery else []
    found = Found(chain.unit.id, "sunspec", roles, models, base=chain.base)
    return await _with_makers_profile(found, chain.unit, str(first.get(1, {}).get("Mn")))


async def _with_makers_profile(found: Found, unit: Unit, maker: str) -> Found:
    """A profile that steers a battery is taken only if it finds one: SunSpec may not list it."""
    for name in built_in_names():
        profile = load_profile(name)
        if not any(known.lower() in maker.lower() for known in profile.manufacturers):
            continue
        if profile.battery is None or "battery" in found.roles:
            return replace(found, profile=name)
        with suppress(DeviceFault):
            if (
                "pv" in found.roles
                and (await _read(unit, name, profile, ["battery"])).values["soc"]
            ):
                return replace(found, profile=name, roles=[*found.roles, "battery"])
    return found


def _same_device(one: Found, other: Found) -> bool:
    """Many devices answer to any unit id."""

    def identity(found: Found) -> list[object]:
        return [(model, model.id == 1 and points.get("SN")) for model, points in found.models]

    return identity(one) == identity(other)


async def read_through(endpoint: Endpoint, unit: int | None, name: str, profile: Profile) -> Found:
    """Reads a device in every role that its profile has registers for."""
    known = {name for name, terms in profile.read if terms}
    roles = [role for role, needed in NEEDED.items() if needed and known >= set(needed)]
    roles += ["pv"] if profile.sunspec and "pv" not in roles else []
    roles += ["heat_pump"] if profile.heat_pump or "heat_pump_w" in known else []
    timing = Timing(profile.timeout_s, profile.connect_pause_s, profile.request_pause_s)
    link = Link(endpoint, timing)
    try:
        return await _read(Unit(link, profile.unit if unit is None else unit), name, profile, roles)
    finally:
        link.close()


async def _read(unit: Unit, name: str, profile: Profile, roles: list[Role]) -> Found:
    device = Device(name="scanned", roles=tuple(roles or ["grid"]), host="unused", unit=unit.id)
    source = Source(device, profile, unit.link, steered=[])
    await source.open()
    values = await source.poll()
    filled = [role for role in roles if all(values.get(n) is not None for n in NEEDED[role])]
    return Found(unit.id, name, filled, values=values)


def draft_tables(endpoint: Endpoint, found: Sequence[Found]) -> str:
    """The site file's tables for those that can fill a role."""
    tables = []
    taken: set[Role] = set()
    for device in found:
        roles = [role for role in device.roles if role not in taken]
        taken |= set(roles) - {"pv"}
        if not roles:
            continue
        kind = "meter" if roles == ["grid"] else "inverter" if "pv" in roles else roles[-1]
        keys: dict[str, object] = {"name": f"{kind}-{device.unit}", "roles": roles}
        keys["profile"] = device.profile
        if endpoint.serial is None:
            keys |= {"host": endpoint.host, "port": endpoint.port}
        else:
            keys |= {"serial": endpoint.serial, "baud": endpoint.baud, "parity": endpoint.parity}
        keys["unit"] = device.unit
        if device.base not in (None, *BASES):
            keys["sunspec_base"] = device.base
        lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
        tables.append("\n".join(["[[devices]]", *lines]))
    return "\n\n".join(tables)
