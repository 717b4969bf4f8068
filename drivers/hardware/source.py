"""One device's measurements and controls, from its profile and its SunSpec map together."""

from collections.abc import Sequence

from drivers.modbus.control import Control, Values
from drivers.modbus.link import Endpoint, Link, Timing, Unit
from drivers.profiles.loading import load_profile
from drivers.profiles.reader import RegisterReader
from drivers.profiles.recipes import RecipeControl
from drivers.profiles.schema import Profile
from drivers.sunspec.chain import BASES, discover
from drivers.sunspec.device import SunSpecDevice
from plant.errors import InputError
from plant.site import Site
from plant.site.devices import Device, Role

NEEDED: dict[Role, tuple[str, ...]] = {
    "grid": ("grid_w",),
    "pv": ("pv_w",),
    "battery": ("battery_w", "soc"),
    "car": ("car_w", "plugged"),
    "heat_pump": (),
    "heat_store": ("store_c",),
    "limit_input": ("draw_capped",),
}
"""The measurements without which a device cannot fill a role."""
_WELCOME: dict[Role, tuple[str, ...]] = {
    "grid": ("l1_w", "l2_w", "l3_w", "l1_a", "l2_a", "l3_a", "voltage_v", "frequency_hz"),
    "battery": ("charge_limit_w", "discharge_limit_w", "battery_c", "regulated_w"),
    "car": ("car_wh", "car_soc"),
    "heat_pump": ("heat_pump_w", "heat_demand_w"),
    "heat_store": ("heat_demand_w",),
}
_SUNSPEC_ROLES = ("grid", "pv", "battery")


class Source:
    def __init__(self, device: Device, profile: Profile, link: Link, steered: list[Role]) -> None:
        self.device = device
        self.link = link
        self.steered = steered
        """The roles in which the site wants to control it."""
        self.controls: dict[Role, Control] = {}
        self.rated_w = device.rated_kw and 1000 * device.rated_kw
        self.sunspec: SunSpecDevice | None = None
        self._profile = profile
        unit_id = profile.unit if device.unit is None else device.unit
        self.unit = Unit(link, unit_id, single_writes=profile.write_function == 6)
        self._reader = RegisterReader(self.unit, profile, device.word_order)
        self._known = {name: terms for name, terms in (*profile.read, *device.read) if terms}
        names = [name for role in device.roles for name in NEEDED[role] + _WELCOME.get(role, ())]
        self._polled = {name: self._known[name] for name in names if name in self._known}
        self._sunspec_roles = [role for role in device.roles if self._lacks(role)]
        for role in self._sunspec_roles:
            if profile.sunspec is None or role not in _SUNSPEC_ROLES:
                raise InputError(
                    f'device "{device.name}": the role "{role}" needs {self._lacks(role)}, '
                    f'which neither the profile "{profile.title}" nor `read` gives'
                )

    def _lacks(self, role: Role) -> str:
        return " and ".join(name for name in NEEDED[role] if name not in self._known)

    @property
    def hybrid(self) -> bool:
        """Whether PV and a battery share its AC power."""
        both = {"pv", "battery"} <= set(self.device.roles)
        return both or bool(self.sunspec and self.sunspec.hybrid)

    async def open(self) -> None:
        """Finds out what the device offers. It writes nothing."""
        controls: dict[Role, Control] = {
            role: RecipeControl(self._profile.title, recipe, self._reader, self.device)
            for role in self.steered
            if (recipe := self._profile.recipe(role))
        }
        left = [role for role in self.steered if role in _SUNSPEC_ROLES and role not in controls]
        rated_w = None
        if self._profile.sunspec and (left or self._sunspec_roles):
            base = self.sunspec.chain.base if self.sunspec else self.device.sunspec_base
            self.sunspec = None  # if the map has gone from there, the next search is a full one
            chain = await discover(self.unit, BASES if base is None else [base])
            sunspec = SunSpecDevice(chain, self.device, self._profile.sunspec)
            await sunspec.identify()
            controls |= {role: found for role in left if (found := await sunspec.control(role))}
            self.sunspec, rated_w = sunspec, sunspec.rated_w
        if "rated_w" in self._known and "pv" in self.steered:
            rated_w = (await self._reader.measure({"rated_w": self._known["rated_w"]}))["rated_w"]
        if self.device.rated_kw is None and rated_w and rated_w > 0:
            self.rated_w = rated_w
        self.controls = controls

    async def poll(self) -> Values:
        values = await self.sunspec.poll(self._sunspec_roles) if self.sunspec else {}
        return values | (await self._reader.measure(self._polled) if self._polled else {})


def sources_of(site: Site) -> list[Source]:
    """Raises InputError if a profile is faulty, or a device does not suit the site."""
    profiles = [_profile_of(device) for device in site.devices]
    endpoints = list(map(_endpoint, site.devices, profiles))
    links: dict[str, Link] = {}
    for endpoint in endpoints:
        sharing = [
            (device, profile)
            for device, profile, other in zip(site.devices, profiles, endpoints, strict=True)
            if other == endpoint
        ]
        link = links.setdefault(str(endpoint), Link(endpoint, _slowest(sharing)))
        if link.endpoint != endpoint:
            raise InputError(f"devices on {endpoint} differ in baud, parity or stop_bits")
    return [
        Source(device, profile, links[str(endpoint)], _steered(site, device, profile))
        for device, profile, endpoint in zip(site.devices, profiles, endpoints, strict=True)
    ]


def _profile_of(device: Device) -> Profile:
    try:
        return load_profile(device.profile)
    except InputError as error:
        raise InputError(f'device "{device.name}": {error}') from None


def _endpoint(device: Device, profile: Profile) -> Endpoint:
    if device.serial is None:
        return Endpoint(device.host, device.port or profile.port)
    baud = device.baud or profile.baud
    return Endpoint(
        serial=device.serial, baud=baud, parity=device.parity, stop_bits=device.stop_bits
    )


def _slowest(sharing: Sequence[tuple[Device, Profile]]) -> Timing:
    return Timing(
        max(device.timeout_s or profile.timeout_s for device, profile in sharing),
        max(profile.connect_pause_s for _, profile in sharing),
        max(profile.request_pause_s for _, profile in sharing),
    )


def _steered(site: Site, device: Device, profile: Profile) -> list[Role]:
    if site.heat is None and {"heat_pump", "heat_store"} & set(device.roles):
        raise InputError(f'device "{device.name}": its role needs a [heat] section')
    wanted: dict[Role, bool] = {
        "battery": True,  # first, as a hybrid's PV limit depends on it
        "pv": site.pv.curtailable,
        "car": True,
        "heat_pump": profile.heat_pump is not None,  # else it only meters the heat pump
    }
    return [role for role in wanted if wanted[role] and role in device.roles]
