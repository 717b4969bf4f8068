"""Estimates the battery in the fast loop, and gives the supervisor the estimate to go by."""

import math
from dataclasses import asdict, replace

from controllers.adaptive.estimate import Estimator, efficiency_bounds
from controllers.adaptive.gauge import LEAST_VARIANCE, Gauge
from controllers.adaptive.memory import MemoryEstimator
from controllers.adaptive.samples import Flow, Sampler, most_moved
from controllers.adaptive.window import WINDOW_SAMPLES, WindowEstimator
from controllers.tracking import Memory, Tracker
from plant.battery import power_to_reach_kw
from plant.events import Event
from plant.plans import Plan
from plant.readings import Reading, if_finite
from plant.site import Site
from plant.times import HOUR, MINUTE

_FORMAT = 1
_SAMPLE_S = MINUTE
_JITTER_S = 2.0
_BACK_OFF_STDS = 2.0
_MOST_BACK_OFF = 0.25
"""Of the SoC band, at each end."""
_JUMP = 0.03
"""Smaller corrections are not worth an event or a new plan."""


def make(site: Site, state: Memory) -> "BatteryTracker":
    return BatteryTracker(site, state)


class BatteryTracker(Tracker):
    def __init__(self, site: Site, state: Memory) -> None:
        super().__init__(site, state)
        if state.get("basis") != _basis(site):
            state = {}
        self._remembers = site.adaptive.method == "memory"
        kind = MemoryEstimator if self._remembers else WindowEstimator
        self.estimator: Estimator = kind(site, state.get("estimator", {}))
        self._sample_s = _SAMPLE_S
        if not self._remembers:
            self._sample_s = max(_SAMPLE_S, site.adaptive.window_s / WINDOW_SAMPLES)
        sampler = state.get("sampler", {"flow": {"unseen": 1.0}})
        self._sampler = Sampler(**{**sampler, "flow": Flow(**sampler["flow"])})
        self._gauge = Gauge(**state.get("gauge", {}))
        self._time: float | None = state.get("time")
        self._cycle_s: float = state.get("cycle_s", site.control.cycle_s)
        self._battery = self.estimator.model().applied_to(site.battery)
        self.jumps: int = state.get("jumps", 0)
        self._planned_jumps: int = self.jumps

    def record(self, metered: Reading, seconds: float) -> list[Event]:
        sampler, battery, was_stuck = self._sampler, self.site.battery, self._gauge.stuck
        if not seconds > 0:
            return []
        if gap_s := self._gap_s(metered.time - seconds, _JITTER_S):
            sampler.count(battery, None, gap_s)
        self._time, self._cycle_s = metered.time, seconds
        soc = if_finite(metered.soc)
        usable = self._gauge.see(
            soc, sampler.count(battery, if_finite(metered.battery_kw), seconds)
        )
        if soc is not None and usable:
            sampler.add(soc)
        due = sampler.flow.seconds + seconds / 2 >= self._sample_s or sampler.flow.unseen > _JUMP
        jump = self._take_sample() if due and sampler.readings else 0.0
        self.jumps += abs(jump) > _JUMP
        return self._events(metered.time, jump, was_stuck)

    def refine(self, reading: Reading) -> Reading:
        reported = if_finite(reading.soc)
        if reported is None:
            return reading
        soc, std = self._estimate(reading.time, reported)
        battery, hours, margin = self._battery, self._cycle_s / HOUR, self._margin(std)
        charge_kw, discharge_kw = math.inf, math.inf
        if self._remembers:
            charge_kw = -power_to_reach_kw(battery, soc, battery.soc_max - margin, hours)
            discharge_kw = power_to_reach_kw(battery, soc, battery.soc_min + margin, hours)
        # A BMS that says full or empty is believed, whatever the estimate.
        charge_kw = 0.0 if reported >= 1 else charge_kw
        discharge_kw = 0.0 if reported <= 0 else discharge_kw
        return replace(
            reading,
            soc=soc,
            charge_limit_kw=_tighter(reading.charge_limit_kw, charge_kw, battery.charge_kw),
            discharge_limit_kw=_tighter(
                reading.discharge_limit_kw, discharge_kw, battery.discharge_kw
            ),
        )

    def back_off(self) -> float:
        """How far the estimate must stay from the SoC limits for the truth to keep them."""
        return self._margin(self._estimate_now()[1])

    def adopt(self, plan: Plan, memory: Memory) -> None:
        """A plan that was begun before a jump does not answer it."""
        self._planned_jumps = memory.get("jumps", self.jumps)

    def wants_plan(self) -> bool:
        return self.jumps != self._planned_jumps

    def figures(self) -> dict[str, float]:
        battery = self._battery
        figures = {
            "charge_efficiency": battery.charge_efficiency,
            "discharge_efficiency": battery.discharge_efficiency,
            "capacity_kwh": battery.capacity_kwh,
            **self.estimator.figures(),
        }
        if self._gauge.recent:
            soc, std = self._estimate_now()
            figures |= {
                "energy_kwh": soc * figures["capacity_kwh"],
                "energy_std_kwh": std * figures["capacity_kwh"],
                "soc_estimate": soc,
                "soc_noise": math.sqrt(self._gauge.variance),
            }
        return figures

    def state(self) -> Memory:
        return {
            "basis": _basis(self.site),
            "time": self._time,
            "jumps": self.jumps,
            "cycle_s": self._cycle_s,
            "sampler": asdict(self._sampler),
            "gauge": asdict(self._gauge),
            "estimator": self.estimator.state(),
        }

    def _take_sample(self) -> float:
        sample, gauge = self._sampler.close(), self._gauge
        jump = self.estimator.update(sample, gauge.variance_after(sample.flow.moved))
        gauge.learn_noise(sample, self.estimator.change(gauge.soc, sample.flow))
        self._battery = self.estimator.model().applied_to(self.site.battery)
        return jump

    def _estimate(self, now: float, reported: float) -> tuple[float, float]:
        """The SoC and its standard deviation. It stays near a reading that is alive."""
        gauge, flow = self._gauge, self._sampler.flow
        soc, std = self.estimator.soc_after(flow)
        pause_s = self._gap_s(now, _JITTER_S + self._cycle_s)
        unseen = most_moved(self.site.battery, pause_s)
        if gauge.is_stale(reported):
            return soc, min(math.hypot(std, unseen), 1.0)
        if flow.unseen + unseen > gauge.tolerance or flow.unseen >= 1:
            return reported, math.sqrt(gauge.variance)
        soc = min(max(soc, reported - gauge.tolerance), reported + gauge.tolerance)
        return soc, min(std, gauge.tolerance)

    def _estimate_now(self) -> tuple[float, float]:
        gauge = self._gauge
        if self._time is None or not gauge.recent:
            return 0.5, math.sqrt(gauge.variance)
        return self._estimate(self._time, gauge.recent[-1])

    def _margin(self, std: float) -> float:
        if not self._remembers or not (self._gauge.measured or self._gauge.stuck):
            return 0.0
        low, high = self.site.soc_band
        margin = _BACK_OFF_STDS * (std - math.sqrt(LEAST_VARIANCE))
        return min(max(margin, 0.0), _MOST_BACK_OFF * (high - low))

    def _gap_s(self, moment: float, allowed_s: float) -> float:
        """A pause, or a step of the clock either way: the two cannot be told apart."""
        gap_s = 0.0 if self._time is None else abs(moment - self._time)
        return gap_s if gap_s > allowed_s else 0.0

    def _events(self, now: float, jump: float, was_stuck: bool) -> list[Event]:
        events, gauge = [], self._gauge
        if gauge.stuck and not was_stuck:
            message = (
                f"The battery's state of charge stays at {gauge.recent[-1]:.0%} although power "
                "flows. Going by the metered energy until it moves."
            )
            events.append(Event(now, "soc_stuck", message, "warning"))
        if was_stuck and not gauge.stuck:
            events.append(Event(now, "soc_moving", "The battery's state of charge moves again."))
        if abs(jump) > _JUMP:
            message = f"The battery's state of charge jumped by {100 * jump:+.0f} points."
            events.append(Event(now, "soc_jumped", message))
        return events


def _basis(site: Site) -> list[object]:
    """What a stored state was learned under. If any of it changes, learning starts again."""
    battery = site.battery
    return [
        *(_FORMAT, site.adaptive.method, battery.capacity_kwh, battery.health),
        *(battery.charge_efficiency, battery.discharge_efficiency, *efficiency_bounds(site)),
    ]


def _tighter(bms_kw: float | None, ours_kw: float, rated_kw: float) -> float | None:
    if ours_kw >= (rated_kw if bms_kw is None else bms_kw):
        return bms_kw
    return max(ours_kw, 0.0)
