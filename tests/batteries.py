"""A true battery behind a BMS with real faults, read by the adaptive controller's tracker."""

import json
import math

import numpy as np

from controllers.adaptive.tracker import make
from plant.readings import Reading
from plant.times import HOUR


def whole_percent(soc):
    return round(soc * 100) / 100


def noisy(std, seed=0):
    random = np.random.default_rng(seed)
    return lambda soc: min(max(soc + random.normal(0, std), 0.0), 1.0)


class Bench:
    """`bms` turns the true SoC into the reading, and `meter` the true power."""

    def __init__(self, site, bms=float, cycle_s=60.0, capacity_kwh=10.0, efficiencies=(0.9, 0.9)):
        self.site, self.bms, self.meter, self.cycle_s = site, bms, float, cycle_s
        self.capacity_kwh, self.efficiencies = capacity_kwh, efficiencies
        self.tracker = make(site, {})
        self.time, self.soc = 1.7e9, 0.5
        self.events, self.errors = [], []

    def run(self, power_kw, hours, leak_kw=0.0):
        gain, loss = self.efficiencies
        drain_kw = leak_kw + (power_kw / loss if power_kw > 0 else power_kw * gain)
        for _ in range(math.ceil(hours * HOUR / self.cycle_s - 1e-9)):
            self.time += self.cycle_s
            self.soc -= drain_kw * self.cycle_s / HOUR / self.capacity_kwh
            reading = Reading(self.time, battery_kw=self.meter(power_kw), soc=self.bms(self.soc))
            self.events += self.tracker.record(reading, self.cycle_s)
            self.refined = self.tracker.refine(reading)
            if self.refined.soc is not None:
                self.errors.append(self.refined.soc - self.soc)
        return self

    def go_to(self, soc, power_kw=2.5):
        gain, loss = self.efficiencies
        kwh = (self.soc - soc) * self.capacity_kwh
        kwh = kwh * loss if kwh > 0 else kwh / gain
        seconds = math.ceil(abs(kwh) / power_kw * HOUR / self.cycle_s) * self.cycle_s
        return self.run(kwh * HOUR / seconds, seconds / HOUR)

    def cycle(self, times):
        for _ in range(times):
            self.go_to(0.85).go_to(0.15)
        return self

    def restart(self, site=None):
        stored = json.dumps(self.tracker.state(), allow_nan=False)
        self.tracker = make(site or self.site, json.loads(stored))
        return self

    def worst_error(self):
        """Since it was last asked."""
        errors, self.errors = self.errors, []
        return max(map(abs, errors))

    @property
    def figures(self):
        return self.tracker.figures()

    @property
    def learned(self):
        return self.figures["charge_efficiency"], self.figures["discharge_efficiency"]

    @property
    def kinds(self):
        return [event.kind for event in self.events]
