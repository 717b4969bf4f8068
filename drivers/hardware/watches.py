"""Faults that no reply shows: a meter that has frozen, and power that does not follow."""

from math import inf

from drivers.modbus.control import Order, Values
from plant.site.devices import Role

METER_VALUES = ("grid_w", "l1_w", "l2_w", "l3_w", "l1_a", "l2_a", "l3_a")
_JITTERING = ("voltage_v", "frequency_hz")
_SURE_TO_SHOW_W = 500.0

_LEAST_MISS_W = 300.0
_LEAST_MISS_SHARE = 0.2
# A BMS tapers or stops near the ends, whatever it is told.
_NEARLY_EMPTY, _NEARLY_FULL = 0.15, 0.9


class FrozenMeter:
    """A steady power proves nothing by itself: an inverter can hold the grid at 0 W for hours."""

    def __init__(self, frozen_after_s: float, meter_delay_s: float) -> None:
        self.frozen = False
        self._frozen_after_s = frozen_after_s
        self._patience_s = meter_delay_s + frozen_after_s / 10
        self._shown: list[float | None] = []
        self._shown_since = 0.0
        self._supply_w: float | None = None
        self._moved_at: float | None = None

    def observe(self, now: float, meter: Values, steered_supply_w: float | None) -> None:
        """`steered_supply_w` is PV and battery power together, while Gridhelm sets the battery."""
        shown = [meter.get(name) for name in METER_VALUES + _JITTERING]
        if shown != self._shown or meter.get("grid_w") is None:
            self._shown, self._shown_since, self.frozen = shown, now, False
            self._supply_w = None
        if steered_supply_w is None or self._supply_w is None:
            self._supply_w, self._moved_at = steered_supply_w, None
        elif abs(steered_supply_w - self._supply_w) < _SURE_TO_SHOW_W:
            self._moved_at = None
        elif self._moved_at is None:
            self._moved_at = now
        should_jitter = any(meter.get(name) for name in _JITTERING)
        self.frozen |= should_jitter and now - self._shown_since > self._frozen_after_s
        self.frozen |= self._moved_at is not None and now - self._moved_at > self._patience_s


def missed(role: Role, order: Order, values: Values) -> str | None:
    """How the measured power departs from the order, if it does."""
    ordered_w, measured_w = order.values[f"{role}_w"], values.get(f"{role}_w")
    if role == "heat_pump":  # SG-Ready only advises
        return None
    # PV and cars are given a limit, and may stay below it.
    low_w, high_w = _battery_range_w(ordered_w, values) if role == "battery" else (-inf, ordered_w)
    slack_w = max(_LEAST_MISS_W, _LEAST_MISS_SHARE * abs(ordered_w))
    if measured_w is None or low_w - slack_w <= measured_w <= high_w + slack_w:
        return None
    return (
        f"measured {role} power did not follow: "
        f"{measured_w / 1000:.2f} kW, where {ordered_w / 1000:.2f} kW was set"
    )


def _battery_range_w(ordered_w: float, values: Values) -> tuple[float, float]:
    soc = values.get("soc")
    limit_w = values.get("discharge_limit_w" if ordered_w > 0 else "charge_limit_w")
    least_w = abs(ordered_w) if limit_w is None else min(abs(ordered_w), limit_w)
    if soc is not None and (soc < _NEARLY_EMPTY if ordered_w > 0 else soc > _NEARLY_FULL):
        least_w = 0.0
    return (least_w, ordered_w) if ordered_w > 0 else (ordered_w, -least_w)
