"""The physics of a whole site: what its meter, PV and battery do under a setpoint."""

import math

import numpy as np

from drivers.simulated.battery import simulate_battery
from drivers.simulated.recording import Recording
from plant.battery import power_range_kw
from plant.readings import Reading
from plant.setpoints import Setpoint
from plant.site import Site
from plant.times import HOUR

RELEASED = Setpoint(None, "On its own control.")


class SimulatedPlant:
    """With `settled`, power follows a setpoint at once, as it seems to over a long step."""

    def __init__(self, site: Site, recording: Recording, start: float, settled: bool) -> None:
        self._site, self._recording = site, recording
        self._lag_s = 0.0 if settled else site.simulation.inverter_lag_s
        self._random = np.random.default_rng(site.simulation.seed)
        self.time = start
        self.setpoint = RELEASED
        self.battery = simulate_battery(site)
        self.extra_load_kw = 0.0
        """Added to the recorded load, to try a step in it."""
        self._battery_kw = self._conditioning_kw = 0.0
        self._soc_error = self._draw_soc_error()

    def read(self, uncapped: bool = False) -> Reading:
        """The site at this moment. `uncapped` shows it with the PV's cap lifted."""
        return self._reading(self.time, self._battery_kw, None if uncapped else self.setpoint)

    def settle_assets(self) -> bool:
        """Lets everything but the battery take up its setpoint. True if that changed its draw."""
        thermal, before_kw = self._site.battery.thermal, self._conditioning_kw
        if thermal and self.battery.temperature_c is not None:
            most_kw = thermal.conditioner_kw
            self._conditioning_kw = min(
                max(self.setpoint.conditioning_kw or 0.0, -most_kw), most_kw
            )
        return self._conditioning_kw != before_kw

    def advance(self, until: float) -> Reading:
        """Runs on under the setpoint and the data of this moment. Returns what was metered."""
        start, seconds = self.time, until - self.time
        asked_kw = self._asked_kw(seconds)
        settling = math.exp(-seconds / self._lag_s) if self._lag_s else 0.0
        behind_kw = self._battery_kw - asked_kw
        mean_kw = asked_kw + behind_kw * (1 - settling) * self._lag_s / seconds

        self.settle_assets()
        ambient_c = self._recording.at("ambient_c", start)
        given_kw = self.battery.run(mean_kw, seconds, ambient_c, self._conditioning_kw)

        followed = math.isclose(given_kw, mean_kw, abs_tol=1e-9)
        self._battery_kw = asked_kw + behind_kw * settling if followed else given_kw
        self._soc_error = self._draw_soc_error()
        self.time = until
        return self._reading(start, given_kw, self.setpoint)

    def truth(self) -> dict[str, float]:
        """The states that no sensor gives exactly."""
        truth = {"soc": self.battery.soc}
        if self.battery.temperature_c is not None:
            truth["battery_c"] = self.battery.temperature_c
            truth["conditioning_kw"] = self._conditioning_kw
        return truth

    def totals(self) -> dict[str, float]:
        """Wear since the start, and whatever else a backtest reports for this site."""
        totals = {"wear_cost": self.battery.wear_cost}
        if self._site.simulation.battery_model == "cell":
            totals["capacity_lost_ah"] = sum(self.battery.lost_ah.values())
        return totals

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
            asked_kw = min(max(asked_kw, -ac_kw - self._sun_kw(self.time)), ac_kw)
        return asked_kw

    def _sun_kw(self, moment: float) -> float:
        return self._recording.at("pv_kw", moment) or 0.0

    def _reading(self, moment: float, battery_kw: float, setpoint: Setpoint | None) -> Reading:
        """With the data of `moment`, and the battery's state as it is now."""
        site = self._site
        pv_kw = sun_kw = self._sun_kw(moment)
        if setpoint is not None:
            if site.pv.curtailable and setpoint.pv_limit_kw is not None:
                pv_kw = min(pv_kw, setpoint.pv_limit_kw)
            if site.inverter.ac_limit_kw is not None:
                pv_kw = min(pv_kw, site.inverter.ac_limit_kw - battery_kw)
        load_kw, grid_kw = self._recording.at("load_kw", moment), None
        if load_kw is not None:
            grid_kw = load_kw + self.extra_load_kw + abs(self._conditioning_kw) - pv_kw - battery_kw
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
