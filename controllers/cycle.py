"""The fast loop's decision: one reading in, one setpoint out."""

from dataclasses import dataclass, replace

from controllers.alignment import Alignment
from controllers.assets import wished_powers
from controllers.filters import Damper
from controllers.intent import Intent, wish
from controllers.metering import IntervalMeter
from controllers.price_board import PriceBoard
from controllers.reasons import trade
from controllers.state import ControlState
from controllers.supervisor.curtailment import Curtailment
from controllers.supervisor.delivery import Delivery
from controllers.supervisor.pauses import Pauses
from controllers.supervisor.rules import Correction, supervise
from controllers.supervisor.shedding import Shed
from controllers.supervisor.situation import Zone, assess
from plant.plans import Step
from plant.readings import Reading
from plant.schedule import Commitment
from plant.setpoints import Setpoint, released
from plant.times import HOUR, MINUTE

_MAKE_UP_S = 20.0
"""An interval's last seconds do not chase what is left of its error at any power."""


@dataclass(frozen=True, slots=True)
class Decision:
    setpoint: Setpoint
    zone: Zone
    intervention: str | None = None
    """What made the supervisor step in, if it did."""


class Cycle:
    def __init__(self, state: ControlState, hold_s: float, supervised: bool = True) -> None:
        """`hold_s` is how long a setpoint must stay safe."""
        self._state, self._hold_s, self._supervised = state, hold_s, supervised
        site, settled = state.site, state.settled
        self._alignment = Alignment(site)
        self._delivery = Delivery(site)
        self._pauses = Pauses(site, settled)
        self.curtailment = Curtailment(site, settled)
        self._net = Damper(0.0 if settled else site.control.damping_s)
        self._prices = PriceBoard(site, hold_s if settled else MINUTE)
        self._set_kw: float | None = None

    def decide(self, reading: Reading) -> Decision:
        """For a reading that `ControlState.observe` returned."""
        state, site = self._state, self._state.site
        if not state.settled:
            reading = self._alignment.align(reading, self._set_kw)
        now = assess(site, state.orders, reading, self._hold_s, state.settled)
        if now is None:
            self._set_kw = None
            return self._release(reading)
        # The battery is always asked for all it should do. The others count only on what it does.
        believed = now if state.settled else self._delivery.believed(now, self._set_kw)
        step = state.plan.step_at(reading.time) if state.plan else None

        intent = self._intent(reading.time, step)
        net_kw = self._net.update(reading.time, now.net_kw - self.curtailment.hidden_kw(now))
        wished = wish(site, now, intent, net_kw)
        assets = Shed(wished_powers(site, step, reading, now.hours))
        power = Correction(wished.battery_kw)
        if self._supervised:
            assets = self._pauses.shed(believed, assets.powers, wished)
            power = supervise(
                site, now, wished.battery_kw, assets.rising_kw, self._delivery.trim_kw
            )

        self._set_kw = power.battery_kw + 0.0
        setpoint = Setpoint(
            battery_kw=self._set_kw,
            reason=power.reason or assets.reason or wished.reason,
            pv_limit_kw=self.curtailment.cap_kw(believed, intent, wished, power.battery_kw),
            conditioning_kw=assets.powers.conditioning_kw,
            car_kw=assets.powers.car_kw,
            heat_pump_kw=assets.powers.heat_pump_kw,
            safe_pv_limit_kw=self._safe_pv_limit_kw(reading.time),
        )
        return Decision(setpoint, now.zone, power.cause or (assets.reason and "shedding"))

    def _intent(self, now: float, step: Step | None) -> Intent:
        state = self._state
        sell = self._prices.at(now, state.supplies)[1]
        if (override := state.override) and override.holds_at(now):
            power_kw = override.battery_kw
            intent = Intent(0.0, power_kw, power_kw, "Following your override.", bounded=False)
        elif dispatch := state.orders.dispatch_at(now):
            reason = f"Aiming to {trade(dispatch.grid_kw)}, as the grid operator asks."
            return Intent(dispatch.grid_kw, reason=reason, grid_floor_kw=dispatch.grid_kw)
        elif state.schedule and (commitment := state.schedule.at(now)):
            return self._keep(commitment, now, sell or 0.0)
        else:
            intent = Intent.of_step(step) if step else Intent()
        if sell is not None and sell < 0:
            intent.grid_floor_kw = 0.0
        return intent

    def _keep(self, commitment: Commitment, now: float, sell_per_kwh: float) -> Intent:
        """Aims at the power that brings the interval's energy to what was promised."""
        dso, meter = self._state.site.dso, self._state.trackers["schedule"]
        assert dso is not None
        assert isinstance(meter, IntervalMeter)
        left_h = max(commitment.end - now, _MAKE_UP_S) / HOUR
        target_kw = (
            commitment.grid_kw - meter.excess_kwh(commitment.start, commitment.grid_kw) / left_h
        )
        reason = f"Aiming to {trade(commitment.grid_kw)}, as promised to the grid operator."
        intent = Intent(target_kw, reason=reason)
        if sell_per_kwh < dso.imbalance_per_kwh:
            intent.grid_floor_kw = target_kw
        return intent

    def _release(self, reading: Reading) -> Decision:
        lost = "grid meter" if reading.grid_kw is None else "battery"
        reason = f"No fresh reading from the {lost}, so the battery is on its own control."
        setpoint, cap_kw = released(self._state.site, reason), self._safe_pv_limit_kw(reading.time)
        setpoint = replace(setpoint, pv_limit_kw=cap_kw, safe_pv_limit_kw=cap_kw)
        return Decision(setpoint, "unknown", "no_reading")

    def _safe_pv_limit_kw(self, now: float) -> float | None:
        """The site's safe cap, or the grid operator's export limit if that is tighter."""
        if (cap_kw := self._state.site.safe_pv_limit_kw) is None:
            return None
        return self._state.orders.tightest(0.0, cap_kw, now, now + self._hold_s)[1]
