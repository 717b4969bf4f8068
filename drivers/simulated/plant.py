"""The physics of a whole site: what its meter, PV and assets do under a setpoint."""

import math

import numpy as np

from drivers.simulated.battery import SimulatedBattery, simulate_battery
from drivers.simulated.car import SimulatedCar
from drivers.simulated.heat import SimulatedHeat
from drivers.simulated.recording import Recording
from plant.battery import power_range_kw
from plant.readings import CarReading, Reading
from plant.setpoints import Setpoint
from plant.site import Site
from plant.times import HOUR

RELEASED = Setpoint(None, "On its own control.")


class SimulatedPlant:
    """With `settled`, power follows a setpoint at once, as it seems to over a long step."""

    def __init__(self, site: Site, recording: Recording, start: float, settled: bool) -> None:
        self._site, self._recording = site, recording
        self._lag_s = 0.0 if settled else site.simulation.inverter_lag_s
        self._hold_s = (site.simulation.step_s or site.control.step_s) if settled else 1.0
        self._random = np.random.default_rng(site.simulation.seed)
        self.time = start
        self.setpoint = RELEASED
        self.battery = simulate_battery(site)
        self.cars = tuple(SimulatedCar(site, car) for car in site.cars)
        self.heat = SimulatedHeat(site.heat, recording) if site.heat else None
        self.extra_load_kw = 0.0
        """Added to the recorded load, to try a step in it."""
        self._battery_kw = self._conditioning_kw = 0.0
        self._soc_error = self._draw_soc_error()

    def read(self, uncapped: bool = False) -> Reading:
        """The site at this moment. `uncapped` shows it with the PV's cap lifted."""
        return self._reading(self.time, self._battery_kw, None if uncapped else self.setpoint)

    def settle_assets(self) -> bool:
        """Lets everything but the battery take up its setpoint. True if that changed its draw."""
        before = self._assets(self.time)
        self._command(self._hold_s)
        return self._assets(self.time) != before

    def advance(self, until: float) -> Reading:
        """Runs on under the setpoint and the data of this moment. Returns what was metered."""
        start, seconds = self.time, until - self.time
        self._command(seconds)
        asked_kw = self._asked_kw(seconds)
        settling = math.exp(-seconds / self._lag_s) if self._lag_s else 0.0
        behind_kw = self._battery_kw - asked_kw
        mean_kw = asked_kw + behind_kw * (1 - settling) * self._lag_s / seconds

        ambient_c = self._recording.at("ambient_c", start)
        given_kw = self.battery.run(mean_kw, seconds, ambient_c, self._conditioning_kw)
        cars = tuple(car.run(start, until) for car in self.cars)
        if self.heat:
            self.heat.run(start, seconds)

        followed = math.isclose(given_kw, mean_kw, abs_tol=1e-9)
        self._battery_kw = asked_kw + behind_kw * settling if followed else given_kw
        self._soc_error = self._draw_soc_error()
        self.time = until
        metered = self._reading(start, given_kw, self.setpoint, cars)
        if self.heat and self.setpoint.heat_pump_kw is None:
            # Its thermostat waits for no setpoint.
            self.heat.command(None, until, self._hold_s)
        return metered

    def truth(self) -> dict[str, float]:
        """The states that no sensor gives exactly."""
        truth = {"soc": self.battery.soc}
        if self.battery.temperature_c is not None:
            truth["battery_c"] = self.battery.temperature_c
            truth["conditioning_kw"] = self._conditioning_kw
        for car in self.cars:
            truth[f"ev_{car.name}_kw"] = car.metered_kw
            truth[f"ev_{car.name}_soc"] = car.pack.soc
        return truth | (self.heat.truth() if self.heat else {})

    def totals(self) -> dict[str, float]:
        """Wear since the start, and whatever else a backtest reports for this site."""
        packs: list[SimulatedBattery] = [self.battery, *(car.pack for car in self.cars)]
        totals = {"wear_cost": sum(pack.wear_cost for pack in packs)}
        if lost_ah := [ah for pack in packs for ah in pack.lost_ah.values()]:
            totals["capacity_lost_ah"] = sum(lost_ah)
        if self.cars:
            totals["ev_shortfall_kwh"] = sum(car.shortfall_kwh for car in self.cars)
        if self.heat:
            totals["unmet_heat_kwh"] = self.heat.unmet_kwh
        return totals

    def _command(self, seconds: float) -> None:
        thermal, setpoint = self._site.battery.thermal, self.setpoint
        if thermal and self.battery.temperature_c is not None:
            most_kw = thermal.conditioner_kw
            self._conditioning_kw = min(max(setpoint.conditioning_kw or 0.0, -most_kw), most_kw)
        for index, car in enumerate(self.cars):
            car.command(setpoint.car_kw[index] if index < len(setpoint.car_kw) else None, seconds)
        if self.heat:
            self.heat.command(setpoint.heat_pump_kw, self.time, seconds)

    def _asked_kw(self, seconds: float) -> float:
        site, asked_kw = self._site, self.setpoint.battery_kw
        if asked_kw is None:
            # On its own control a home battery follows its own meter.
            band = (site.battery.soc_min, site.battery.soc_max)
            low_kw, high_kw = power_range_kw(site.battery, self.battery.soc, seconds / HOUR, band)
            asked_kw = min(
                max(self._reading(self.time, 0.0, self.setpoint).grid_kw or 0.0, low_kw), high_kw
            )
        ac_kw = site.inverter.ac_limit_kw
        if ac_kw is not None:
            # The sun has the first claim on a hybrid inverter.
            pv_kw = self._reading(self.time, min(asked_kw, 0.0), self.setpoint).pv_kw or 0.0
            asked_kw = min(max(asked_kw, -ac_kw - pv_kw), ac_kw - pv_kw)
        return asked_kw

    def _sun_kw(self, moment: float) -> float:
        return self._recording.at("pv_kw", moment) or 0.0

    def _assets(self, moment: float, cars: tuple[CarReading, ...] = ()) -> Reading:
        return Reading(
            self.time,
            conditioning_kw=self._conditioning_kw,
            cars=cars or tuple(car.read(self.time) for car in self.cars),
            heat=self.heat.read(moment) if self.heat else None,
        )

    def _reading(
        self,
        moment: float,
        battery_kw: float,
        setpoint: Setpoint | None,
        cars: tuple[CarReading, ...] = (),
    ) -> Reading:
        """With the data of `moment`, and the stores as they are now. `cars` are metered means."""
        site, assets = self._site, self._assets(moment, cars)
        pv_kw = sun_kw = self._sun_kw(moment)
        if setpoint is not None:
            if site.pv.curtailable and setpoint.pv_limit_kw is not None:
                pv_kw = min(pv_kw, setpoint.pv_limit_kw)
            if site.inverter.ac_limit_kw is not None:
                pv_kw = min(pv_kw, site.inverter.ac_limit_kw - battery_kw)
        load_kw, grid_kw = self._recording.at("load_kw", moment), None
        if load_kw is not None:
            grid_kw = load_kw + self.extra_load_kw + assets.assets_kw - pv_kw - battery_kw
        return Reading(
            time=self.time,
            grid_kw=grid_kw,
            pv_kw=pv_kw,
            battery_kw=battery_kw,
            soc=min(max(self.battery.soc + self._soc_error, 0.0), 1.0),
            pv_available_kw=sun_kw,
            phase_currents_a=None if grid_kw is None else self._currents_a(grid_kw, battery_kw),
            battery_c=self.battery.temperature_c,
            conditioning_kw=self._conditioning_kw,
            ambient_c=self._recording.at("ambient_c", moment),
            cars=assets.cars,
            heat=assets.heat,
        )

    def _currents_a(self, grid_kw: float, battery_kw: float) -> tuple[float, ...]:
        """Everything is spread evenly over the phases, save a single-phase battery."""
        grid, phase = self._site.grid, self._site.battery.phase
        amps_per_kw = 1000 / grid.voltage_v
        if phase is None:
            return (grid_kw * amps_per_kw / grid.phases,) * grid.phases
        currents_a = [(grid_kw + battery_kw) * amps_per_kw / grid.phases] * grid.phases
        currents_a[phase - 1] -= battery_kw * amps_per_kw
        return tuple(currents_a)

    def _draw_soc_error(self) -> float:
        noise = self._site.simulation.soc_noise
        return self._random.normal(0.0, noise) if noise else 0.0
