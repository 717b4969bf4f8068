"""What an operator can change. Each change is stored before it counts, and is an event."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from plant.errors import InputError
from plant.orders import Departure, Override
from plant.site.control import CONTROLLER_NAMES, ControllerName
from plant.times import MINUTE, format_time
from service.live.shared import Shared
from service.store import in_turn


class Commands:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._changing = threading.Lock()
        self._stored_override: Override | None = None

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
            state.override = self._stored_override = Override(**override)
        cars = {car.name for car in state.site.cars}
        departures = (Departure(**each) for _, each in stored.items("departure/"))
        state.departures = tuple(each for each in departures if each.car in cars)

    def select(self, name: ControllerName, actor: str) -> None:
        shared = self._shared
        chosen = {"name": name, "configured": shared.site.control.controller}
        with self._replanning():
            with shared.journal.change(
                "controller_changed", f"The controller is now {name}.", actor
            ):
                shared.store.state.put("controller", chosen)
            with shared.lock:
                if name != shared.state.controller:
                    shared.state.select(name)

    def override(self, battery_kw: float, minutes: float, actor: str) -> Override:
        shared, battery = self._shared, self._shared.site.battery
        if not -battery.charge_kw <= battery_kw <= battery.discharge_kw:
            raise InputError(
                f"battery_kw must be from {-battery.charge_kw:g} (charging) "
                f"to {battery.discharge_kw:g} (discharging)"
            )
        now = shared.clock.now()
        override = Override(battery_kw, now, now + minutes * MINUTE)
        message = f"The battery is held at {battery_kw:g} kW for {minutes:g} min."
        with self._replanning():
            with shared.journal.change("override_set", message, actor):
                shared.store.state.put("override", asdict(override))
            self._hold(override)
        return override

    def end_override(self, actor: str) -> None:
        with self._replanning():
            self._end_override(actor)

    def set_departure(self, departure: Departure, actor: str) -> None:
        shared, car = self._shared, departure.car
        message = f"{car} leaves at {format_time(departure.time)} with {departure.soc:.0%}."
        with self._replanning():
            with shared.journal.change("departure_set", message, actor):
                shared.store.state.put(f"departure/{car}", asdict(departure))
            shared.state.departures = (*self._departures_but(car), departure)

    def clear_departure(self, car: str, actor: str) -> None:
        shared, message = self._shared, f"{car} follows its usual trips again."
        with self._replanning():
            if (others := self._departures_but(car)) != shared.state.departures:
                with shared.journal.change("departure_cleared", message, actor):
                    shared.store.state.delete(f"departure/{car}")
                shared.state.departures = others

    def tick(self) -> None:
        """Stores what the fast loop has seen: an override ran out, or the clock moved it."""
        with self._changing:
            # By the last cycle's time: only that cycle has made up for a step of the clock.
            with self._shared.lock:
                override, reading = self._shared.state.override, self._shared.state.reading
            if reading is None:
                return
            if override and override.end <= reading.time:
                self._end_override(None)
                self._shared.plan_wanted.set()
            elif override and override != self._stored_override:
                self._shared.store.state.put("override", asdict(override))
                self._stored_override = override

    def _end_override(self, actor: str | None) -> None:
        shared = self._shared
        if shared.state.override is None:
            shared.store.state.delete("override")  # One may be stored that `restore` passed over.
            return
        with shared.journal.change("override_ended", "The override has ended.", actor):
            shared.store.state.delete("override")
        self._hold(None)

    def _hold(self, override: Override | None) -> None:
        with self._shared.lock:
            self._shared.state.override = self._stored_override = override

    def _departures_but(self, car: str) -> tuple[Departure, ...]:
        return tuple(each for each in self._shared.state.departures if each.car != car)

    @contextmanager
    def _replanning(self) -> Iterator[None]:
        with in_turn(self._changing):
            yield
        self._shared.plan_wanted.set()
