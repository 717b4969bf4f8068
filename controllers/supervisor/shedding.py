"""Holds the grid limits across battery, cars, heat pump and battery conditioning.

Nothing is remembered: each cycle starts from the wishes, so power returns as soon as it fits.
The battery's moves here only say what the others may count on. `rules.py` sets its power.
"""

import math
from dataclasses import dataclass, replace

from controllers.assets import AssetPowers, useful_pump_kw
from controllers.cars import as_wired, car_range_kw, car_reading, charger_of
from controllers.intent import Wish
from controllers.supervisor.draws import NOISE_KW, Draw, Room
from controllers.supervisor.situation import Situation
from plant.site import Site


@dataclass(frozen=True, slots=True)
class Shed:
    powers: AssetPowers
    rising_kw: float = 0.0
    """What the assets are told to draw beyond what they draw now."""
    reason: str | None = None
    """Set if anything was cut."""


def shed(site: Site, now: Situation, wished: AssetPowers, battery: Wish) -> Shed:
    """The battery's wish says what it will do, and how far it would follow the others."""
    if not site.cars and site.heat is None and not wished.conditioning_kw:
        return Shed(wished)
    assets = _Assets(site, now, wished, battery)
    assets.hold_import()
    assets.hold_export()
    return assets.result()


class _Assets:
    def __init__(self, site: Site, now: Situation, wished: AssetPowers, battery: Wish) -> None:
        self._site, self._now, self._wished = site, now, wished
        reading, limits = now.reading, (site.battery.soc_min, site.battery.soc_max)
        self._hard_kw = low_kw, high_kw = now.battery_range_kw(site, limits)
        self._following_kw = (
            max(min(battery.lowest_kw, 0.0), low_kw),
            min(max(battery.highest_kw, 0.0), high_kw),
        )
        self._battery = Draw(
            -min(max(battery.battery_kw, low_kw), high_kw),
            -(reading.battery_kw or 0.0),
            phase=site.battery.phase,
        )
        self._cars = [self._car(index) for index in range(len(site.cars))]
        self._useful_kw = useful_pump_kw(site.heat, reading, now.hours) if site.heat else None
        self._pump, self._pump_released = self._heat_pump()
        self._pump.advised = any("heat_pump" in device.roles for device in site.devices)
        self._conditioner = Draw(abs(wished.conditioning_kw or 0.0), abs(reading.conditioning_kw))
        self._others = [*(draw for draw, _ in self._cars), self._pump, self._conditioner]
        self._wishes_kw = [draw.kw for draw in self._others]
        self._room = Room(site, now, [self._battery, *self._others])

    def hold_import(self) -> None:
        """The order in which assets give way. Of several cars, the site file's last goes first."""
        room = self._room
        room.lower(self._battery, -self._following_kw[1])
        if self._useful_kw:
            room.lower(self._pump, self._useful_kw[0])
        for car, _ in reversed(self._cars):
            room.lower(car, 0.0)
        # A car that fell from its least power to nothing leaves room for those cut before it.
        for draw, wish_kw in zip(self._others, self._wishes_kw, strict=True):
            cut_kw, draw.kw = draw.kw, wish_kw
            room.lower(draw, cut_kw)
        room.lower(self._conditioner, 0.0)
        room.lower(self._battery, -self._hard_kw[1])
        for car, (_, high_kw) in reversed(self._cars):
            room.lower(car, -high_kw)
        room.lower(self._pump, 0.0)

    def hold_export(self) -> None:
        """PV that can be curtailed is, before cars and heat store take what nobody planned."""
        room = self._room
        room.lift(self._battery, -self._following_kw[0])
        for car, _ in reversed(self._cars):
            room.lift(car, 0.0)
        if self._site.pv.curtailable:
            return
        room.lift(self._battery, -self._hard_kw[0])
        for car, (low_kw, _) in self._cars:
            room.lift(car, -low_kw)
        if self._useful_kw:
            room.lift(self._pump, self._useful_kw[1])

    def result(self) -> Shed:
        wished, moves_kw = self._wished, self._moves_kw()
        car_kw = tuple(
            None if wish_kw is None else 0.0 - draw.kw
            for wish_kw, (draw, _) in zip(wished.car_kw, self._cars, strict=True)
        )
        conditioning_kw = wished.conditioning_kw
        if conditioning_kw:
            conditioning_kw = math.copysign(self._conditioner.kw, conditioning_kw)
        rising_kw = sum(draw.counted_kw - draw.measured_kw for draw in self._others)
        pump_kw = None if self._pump_released and abs(moves_kw[-2]) <= NOISE_KW else self._pump.kw
        powers = replace(
            wished, car_kw=car_kw, heat_pump_kw=pump_kw, conditioning_kw=conditioning_kw
        )
        return Shed(powers, rising_kw, self._reason(moves_kw))

    def _moves_kw(self) -> list[float]:
        return [it.kw - wish_kw for it, wish_kw in zip(self._others, self._wishes_kw, strict=True)]

    def _reason(self, moves_kw: list[float]) -> str | None:
        names = [*("the car" for _ in self._cars), "the heat pump", "the battery's conditioning"]
        for sign, limit in ((-1, "import"), (1, "export")):
            moved = [it for it, kw in zip(names, moves_kw, strict=True) if sign * kw > NOISE_KW]
            if moved:
                which = " and ".join(dict.fromkeys(moved))
                return f"Adjusting {which} to keep {limit} within the grid limit."
        return None

    def _car(self, index: int) -> tuple[Draw, tuple[float, float]]:
        """Its draw, and the range of its power. A car on its own control cannot be moved."""
        site, wish_kw = self._site, self._wished.car_kw[index]
        car, seen = as_wired(site, site.cars[index]), car_reading(self._now.reading, index)
        measured_kw, charger = -(seen.power_kw or 0.0), charger_of(site, car)
        if wish_kw is None:
            return Draw(measured_kw, measured_kw, fixed=True), (0.0, 0.0)
        draw = Draw(-wish_kw, measured_kw, car.min_charge_kw, charger.phases if charger else None)
        return draw, car_range_kw(car, seen, self._now.hours)

    def _heat_pump(self) -> tuple[Draw, bool]:
        """Its draw, and whether it may be left on its own control."""
        heat, seen = self._site.heat, self._now.reading.heat
        measured_kw = (seen.pump_kw or 0.0) if seen else 0.0
        if heat is None or self._wished.heat_pump_kw is not None:
            return Draw(self._wished.heat_pump_kw or 0.0, measured_kw), heat is None
        needed_kw = self._useful_kw[0] if self._useful_kw else measured_kw
        # Released with no room to run, it would be cut again at once, and so on in turns.
        if self._could_make_way(Draw(heat.pump_kw, measured_kw)):
            return Draw(max(needed_kw, measured_kw), measured_kw), True
        return Draw(needed_kw, measured_kw), False

    def _could_make_way(self, pump: Draw) -> bool:
        cars = [car if car.fixed else replace(car, kw=0.0) for car, _ in self._cars]
        battery = replace(self._battery, kw=-self._hard_kw[1])
        return Room(self._site, self._now, [battery, *cars, pump]).excess_kw(pump, 1) <= NOISE_KW
