"""The simulated battery, whose model is chosen apart from what the controller believes."""

from typing import Protocol

from plant.battery import drain_kw, tremblay_drain_kw
from plant.cells import Pack
from plant.site import Site
from plant.site.battery import Battery
from plant.times import HOUR


class SimulatedBattery(Protocol):
    soc: float
    temperature_c: float | None

    @property
    def capacity_kwh(self) -> float: ...

    @property
    def wear_cost(self) -> float: ...

    @property
    def lost_ah(self) -> dict[str, float]: ...

    def run(
        self,
        power_kw: float,
        seconds: float,
        ambient_c: float | None = None,
        conditioning_kw: float = 0.0,
    ) -> float:
        """Asks for an AC power, and returns the mean that was delivered."""


def true_battery(site: Site) -> Battery:
    """The site's battery, with what `[simulation]` says is really so."""
    names = ("capacity_kwh", "charge_efficiency", "discharge_efficiency")
    truths = {name: value for name in names if (value := getattr(site.simulation, name))}
    return site.battery.model_copy(update=truths)


def simulate_battery(site: Site) -> SimulatedBattery:
    battery, simulation = true_battery(site), site.simulation
    if simulation.battery_model == "cell":
        return Pack(battery, site.ageing, simulation.initial_soc, battery.thermal)
    return _EnergyStore(battery, simulation.initial_soc, simulation.battery_model == "tremblay")


class _EnergyStore:
    """Stops only at empty and full, so that a controller's wrong estimate shows."""

    def __init__(self, battery: Battery, soc: float, tremblay: bool) -> None:
        self._battery, self._tremblay = battery, tremblay
        self.soc = soc
        self.capacity_kwh = battery.capacity_kwh
        self.temperature_c: float | None = None
        self.wear_cost = 0.0
        self.lost_ah: dict[str, float] = {}

    def run(
        self,
        power_kw: float,
        seconds: float,
        ambient_c: float | None = None,
        conditioning_kw: float = 0.0,
    ) -> float:
        battery, hours = self._battery, seconds / HOUR
        power_kw = min(max(power_kw, -battery.charge_kw), battery.discharge_kw)
        if self._tremblay:
            drain = tremblay_drain_kw(self.capacity_kwh, self.soc, power_kw)
        else:
            drain = drain_kw(battery, power_kw)
        drop = drain * hours / self.capacity_kwh
        soc = min(max(self.soc - drop, 0.0), 1.0)
        if soc != self.soc - drop:
            power_kw *= (self.soc - soc) / drop
        self.soc = soc
        self.wear_cost += battery.wear_per_kwh * max(power_kw, 0.0) * hours
        return power_kw
