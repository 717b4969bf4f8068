"""What an operator can change. Each change is stored before it counts, and is an event."""

import threading
from dataclasses import asdict

from plant.errors import InputError
from plant.orders import Departure, Override
from plant.site.control import CONTROLLER_NAMES, ControllerName
from plant.times import MINUTE, format_time
from service.live.shared import Shared


class Commands:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._changing = threading.Lock()

    def restore(self) -> None:
        state, stored = self._shared.state, self._shared.store.state
        chosen = stored.get("controller") or {}
        # A site file whose controller was edited since has the later word.
        if chosen.get("configured") == state.controller and chosen["name"] in CONTROLLER_NAMES:
            state.select(chosen["name"])
        elif chosen:
            stored.delete("controller")
        # One that has not begun was set by a wrong clock, and would come as a surprise.
        override = stored.get("override")
        if override and override["start"] <= self._shared.clock.now():
            state.override = Override(**override)
        cars = {car.name for car in state.site.cars}
        departures = (Departure(**each) for _, each in stored.items("departure/"))
        state.departures = tuple(each for each in departures if each.car in cars)

    def select(self, name: ControllerName, actor: str) -> None:
        shared = self._shared
        with self._changing:
            chosen = {"name": name, "configured": shared.site.control.controller}
            shared.store.state.put("controller", chosen)
            with shared.lock:
                if name != shared.state.controller:
                    shared.state.select(name)
        self._done("controller_changed", f"The controller is now {name}.", actor)

    def override(self, battery_kw: float, minutes: float, actor: str) -> Override:
        shared, battery = self._shared, self._shared.site.battery
        if not -battery.charge_kw <= battery_kw <= battery.discharge_kw:
            raise InputError(
                f"battery_kw must be from {-battery.charge_kw:g} (charging) "
                f"to {battery.discharge_kw:g} (discharging)"
            )
        now = shared.clock.now()
        override = Override(battery_kw, now, now + minutes * MINUTE)
        with self._changing:
            shared.store.state.put("override", asdict(override))
            shared.state.override = override
        message = f"The battery is held at {battery_kw:g} kW for {minutes:g} min."
        self._done("override_set", message, actor)
        return override

    def end_override(self, actor: str | None) -> None:
        with self._changing:
            self._end_override(actor)

    def set_departure(self, departure: Departure, actor: str) -> None:
        with self._changing:
            self._shared.store.state.put(f"departure/{departure.car}", asdict(departure))
            self._shared.state.departures = (*self._departures_but(departure.car), departure)
        message = (
            f"{departure.car} leaves at {format_time(departure.time)} with {departure.soc:.0%}."
        )
        self._done("departure_set", message, actor)

    def clear_departure(self, car: str, actor: str) -> None:
        with self._changing:
            existed = self._shared.store.state.delete(f"departure/{car}")
            self._shared.state.departures = self._departures_but(car)
        if existed:
            self._done("departure_cleared", f"{car} follows its usual trips again.", actor)

    def tick(self) -> None:
        """Tidies away an override that has run out. The fast loop has ignored it since then."""
        with self._changing:
            override = self._shared.state.override
            if override and override.end <= self._shared.clock.now():
                self._end_override(None)

    def _end_override(self, actor: str | None) -> None:
        self._shared.store.state.delete("override")
        if self._shared.state.override is not None:
            self._shared.state.override = None
            self._done("override_ended", "The override has ended.", actor)

    def _departures_but(self, car: str) -> tuple[Departure, ...]:
        return tuple(each for each in self._shared.state.departures if each.car != car)

    def _done(self, kind: str, message: str, actor: str | None) -> None:
        self._shared.journal.note(kind, message, actor=actor)
        self._shared.recorder.flush()
        self._shared.plan_wanted.set()
