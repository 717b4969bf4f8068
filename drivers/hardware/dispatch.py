"""Turns the site's setpoint into an order for each asset of each device."""

import math
import time
from collections.abc import Mapping, Sequence

from drivers.hardware import sg_ready
from drivers.hardware.cars import ChargePoint
from drivers.hardware.ledger import Ledger
from drivers.hardware.session import Session
from drivers.modbus.control import Order
from plant.setpoints import Setpoint
from plant.site import Site
from plant.site.devices import Role

RELEASE = Setpoint(None, "Every device is on its own control.")

_HOLD_BELOW_W = 10.0


class Dispatch:
    def __init__(
        self,
        site: Site,
        sessions: Sequence[Session],
        charge_points: Mapping[Session, ChargePoint],
        ledger: Ledger,
    ) -> None:
        self._setpoint = RELEASE
        self._safe_pv_limit_kw = math.inf
        self._site = site
        self._inverters = [session for session in sessions if "pv" in session.device.roles]
        self._charge_points = charge_points
        self._ledger = ledger

    def follow(self, setpoint: Setpoint) -> None:
        """A safe cap outlasts its setpoint, as it is needed when no more come."""
        self._setpoint = setpoint
        if setpoint.safe_pv_limit_kw is not None:
            self._safe_pv_limit_kw = setpoint.safe_pv_limit_kw

    def orders(self, session: Session, role: Role) -> tuple[Order | None, Order]:
        """The asset's order, if it has one, and the order that releases it."""
        if role == "battery":
            return self._battery(session)
        if role == "pv":
            return self._pv(session)
        if role == "car":
            point, powers_kw = self._charge_points[session], self._setpoint.car_kw
            car_kw = powers_kw[point.index] if point.index < len(powers_kw) else None
            return None if car_kw is None else point.order(car_kw), point.release
        return self._heat_pump(session), Order()

    def _battery_w(self) -> float | None:
        battery, battery_kw = self._site.battery, self._setpoint.battery_kw
        if battery_kw is None:
            return None
        return 1000 * max(-battery.charge_kw, min(battery.discharge_kw, battery_kw))

    def _battery(self, session: Session) -> tuple[Order | None, Order]:
        battery, measured = self._site.battery, session.values()
        values = {
            "max_charge_w": 1000 * battery.charge_kw,
            "max_discharge_w": 1000 * battery.discharge_kw,
        }
        release, power_w = Order(dict(values)), self._battery_w()
        if power_w is None:
            return None, release
        if (limit_w := measured.get("charge_limit_w")) is not None:
            power_w = max(power_w, -abs(limit_w))
        if (limit_w := measured.get("discharge_limit_w")) is not None:
            power_w = min(power_w, abs(limit_w))
        power_w = 0.0 if abs(power_w) < _HOLD_BELOW_W else power_w
        values |= {
            "battery_w": power_w,
            "charge_w": max(0.0, -power_w),
            "discharge_w": max(0.0, power_w),
            "rated_w": session.source.rated_w or 0.0,
        }
        if (pv_w := measured.get("pv_w") if session.source.hybrid else 0.0) is not None:
            values["inverter_w"] = power_w + pv_w
        regulated_w, battery_w = measured.get("regulated_w"), measured.get("battery_w")
        if regulated_w is not None and battery_w is not None:
            values["regulated_w"] = regulated_w + battery_w - power_w
        state = "hold" if power_w == 0 else "discharge" if power_w > 0 else "charge"
        return Order(values, state), release

    def _pv(self, session: Session) -> tuple[Order | None, Order]:
        rated_w = session.source.rated_w or 0.0
        site_share = self._safe_pv_share(self._site.safe_pv_limit_kw)
        safe_share = min(site_share, self._safe_pv_share(self._safe_pv_limit_kw))
        values = {"safe_w": safe_share * rated_w, "safe_pct": 100 * safe_share}
        values |= {"site_safe_w": site_share * rated_w, "site_safe_pct": 100 * site_share}
        release, limit_kw = Order(dict(values)), self._setpoint.pv_limit_kw
        if limit_kw is None:
            return None, release
        if self._setpoint.safe_pv_limit_kw is None:
            limit_kw = min(limit_kw, self._safe_pv_limit_kw)
        free_w = sum(inverter.values().get("pv_w") or 0.0 for inverter in self._unlimited())
        share = self._pv_share(1000 * limit_kw - free_w)
        pv_w = limit_w = share * rated_w
        if session.source.hybrid and share < 1:
            # The limit binds its AC power, of which the battery has its own part.
            steering = session.steerings.get("battery")
            if steering and steering.in_force:
                limit_w += steering.in_force.values["battery_w"]
            limit_w = max(0.0, min(rated_w, limit_w))
        values |= {"limit_w": limit_w, "limit_pct": 100 * limit_w / rated_w}
        # What a hybrid's battery takes beyond its order is no breach, nor is DC above the rating.
        values["pv_w"] = float("inf") if session.source.hybrid or share == 1 else pv_w
        return Order(values, "limit"), release

    def _safe_pv_share(self, safe_kw: float | None) -> float:
        """The part of its rating that each inverter may give while nobody watches the meter."""
        free_w = sum(inverter.source.rated_w or 0.0 for inverter in self._unlimited())
        return 1.0 if safe_kw is None else self._pv_share(1000 * safe_kw - free_w)

    def _unlimited(self) -> list[Session]:
        return [inverter for inverter in self._inverters if inverter.obstacle("pv")]

    def _pv_share(self, allowed_w: float) -> float:
        rated_w = sum(i.source.rated_w or 0.0 for i in self._inverters if not i.obstacle("pv"))
        return max(0.0, min(1.0, allowed_w / rated_w)) if rated_w else 1.0

    def _heat_pump(self, session: Session) -> Order | None:
        record, heat = self._ledger.record(session.device.name).relays, self._site.heat
        power_kw = self._setpoint.heat_pump_kw
        if power_kw is None or heat is None or not heat.pump_kw:
            sg_ready.enter(record, "normal", time.time())
            return None
        share = power_kw / heat.pump_kw
        state = sg_ready.next_state(record, session.device.relays, share, time.time())
        return Order({"heat_pump_w": 1000 * power_kw}, state)


def describe(role: Role, order: Order | None) -> str:
    """For a site that only watches."""
    if order is None:
        return f"would leave its {role} alone"
    if role == "heat_pump":
        return f'would set SG-Ready to "{order.state}"'
    if role == "pv":
        return f"would limit its power to {order.values['limit_w'] / 1000:.2f} kW"
    power_kw = abs(order.values[f"{role}_w"]) / 1000
    return f"would set its {role} to {order.state}" + (f" at {power_kw:.2f} kW" if power_kw else "")
