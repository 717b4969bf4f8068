"""What the control of a site knows and has been told, live and in a backtest alike."""

from collections.abc import Mapping

from controllers.filters import Damper
from controllers.metering import IntervalMeter, PeakMeter
from controllers.outlook import Knowledge
from controllers.past import MEASURED, Past, measured_values
from controllers.planners import tracker_of
from controllers.supplies import Supplies
from controllers.tracking import Memory, Tracker
from controllers.wear import WearTracker
from plant.events import Event
from plant.orders import Departure, Orders, Override
from plant.plans import Plan
from plant.readings import Reading
from plant.schedule import Schedule
from plant.site import Site
from plant.site.control import ControllerName
from plant.times import MINUTE

_LATEST_S = 2 * MINUTE
"""Plans start from the load of the last minutes, not from a kettle's."""


class ControlState:
    def __init__(self, site: Site, tracked: Mapping[str, Memory], settled: bool) -> None:
        """`settled`: each reading is a whole simulation step's, so nothing needs smoothing."""
        self.site = site
        self.settled = settled
        self.controller: ControllerName = site.control.controller
        self.plan: Plan | None = None
        self.memories: dict[str, Memory] = {}
        self.override: Override | None = None
        self.orders = Orders()
        self.schedule: Schedule | None = None
        self.departures: tuple[Departure, ...] = ()
        self.supplies = Supplies(site.control.forecast_max_age_s)
        self.past = Past(site.control.step_s)
        self.reading: Reading | None = None
        self._latest = {name: Damper(0.0 if settled else _LATEST_S) for name in MEASURED}

        self._resting = dict(tracked)
        self.trackers: dict[str, Tracker] = {}
        if site.dso:
            meter = IntervalMeter(site, tracked.get("schedule", {}), site.dso.interval_s)
            self.trackers["schedule"] = meter
        if site.tariff.peak_per_kw:
            self.trackers["peak"] = PeakMeter(site, tracked.get("peak", {}))
        if site.battery.cell or any(car.cell for car in site.cars):
            self.trackers["wear"] = WearTracker(site, tracked.get("wear", {}))
        self.select(self.controller)

    def select(self, controller: ControllerName) -> None:
        """Switches controller. Self-consumption runs until the new one has planned."""
        if self.controller in self.trackers:
            self._resting[self.controller] = self.trackers.pop(self.controller).state()
        self.controller, self.plan = controller, None
        tracker = tracker_of(controller, self.site, self._resting.get(controller, {}))
        if tracker is not None:
            self.trackers[controller] = tracker

    def record(self, metered: Reading, seconds: float, curtailed: bool = False) -> list[Event]:
        """Counts the `seconds` up to `metered.time`."""
        values = measured_values(metered)
        if values["heat_kw"] is None and self.reading and self.reading.heat:
            # With no heat meter, a tracker works the demand out.
            values["heat_kw"] = self.reading.heat.demand_kw
        if curtailed and metered.pv_available_kw is None and metered.pv_kw is not None:
            # Our own cap must not teach the forecast that there is no sun at noon.
            step = self.plan and self.plan.step_at(metered.time)
            if step and step.pv_range_kw:
                values["pv_kw"] = max(metered.pv_kw, sum(step.pv_range_kw) / 2)
        self.past.add(metered.time - seconds, metered.time, values)
        return [
            event
            for tracker in self.trackers.values()
            for event in tracker.record(metered, seconds)
        ]

    def observe(self, reading: Reading) -> Reading:
        """Takes in a new reading, and returns it as the trackers refine it."""
        for tracker in self.trackers.values():
            reading = tracker.refine(reading)
        for name, value in measured_values(reading).items():
            if value is None:
                self._latest[name].value = None
            else:
                self._latest[name].update(reading.time, value)
        self.reading = reading
        return reading

    def knowledge(self) -> Knowledge:
        """A copy of all that a planner may see, as of the last reading."""
        assert self.reading is not None
        return Knowledge(
            reading=self.reading,
            latest={name: damper.value for name, damper in self._latest.items()},
            past=self.past.until(self.reading.time),
            supplies=self.supplies,
            orders=self.orders,
            schedule=self.schedule,
            departures=self.departures,
            tracked=self.tracked(),
        )

    def adopt(self, plan: Plan, memory: Memory) -> None:
        self.plan, self.memories[plan.controller] = plan, memory
        for tracker in self.trackers.values():
            tracker.adopt(plan, memory)

    def wants_plan(self) -> bool:
        return any(tracker.wants_plan() for tracker in self.trackers.values())

    def tracked(self) -> dict[str, Memory]:
        return {name: tracker.state() for name, tracker in self.trackers.items()}

    def figures(self) -> dict[str, float]:
        return {
            name: value
            for tracker in self.trackers.values()
            for name, value in tracker.figures().items()
        }
