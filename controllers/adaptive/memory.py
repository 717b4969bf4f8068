"""The estimator with memory: an arrival cost, carried from sample to sample by a Kalman filter.

Its state is the SoC, the two gains of `capacity`, and the share of energy that is lost besides near
empty, where a cell's resistance rises. The model is linear in them, so the cost holds all that a
window back to the first reading would.
"""

import math

import numpy as np

from controllers.adaptive.capacity import bounded, explain, first_gains
from controllers.adaptive.estimate import Misfit, Model, box, unknowns
from controllers.adaptive.samples import Flow, Sample
from controllers.tracking import Memory
from plant.series import Array
from plant.site import Site
from plant.times import HOUR

_FIRST_EFFICIENCY_STD = 0.03
_FIRST_CAPACITY_STD = 0.15
_FIRST_EMPTY_LOSS_STD = 0.05
_MOST_EMPTY_LOSS = 0.25
_NEAR_EMPTY = 0.15
"""The loss near empty fades by a factor of e over so much SoC."""

# What the linear model misses. These add up as random walks, so they hold at any sample rate.
_SOC_STD_PER_CHARGE = 0.005
_SOC_STD_PER_TRICKLE = 0.1
_SOC_STD_PER_HOUR = 0.0005
_GAIN_STD_PER_CHARGE = 0.002

_SURPRISE_STDS = 3.0
_BIAS_RATE = 0.1
_RELEARN_AFTER_UPSETS = 2.0
_KNOWN_GAIN_STD = 0.02
_CAPACITY_CHARGES = 4.0
"""The reported capacity follows with a time constant of so much energy moved."""
_MISFIT_CHARGES = 10.0
"""A misfit of one standard deviation is priced like so many full charges."""


def _covariance_of(efficiency_std: float, capacity_std: float, empty_loss_std: float) -> Array:
    covariance = np.diag([0.0, efficiency_std, efficiency_std, empty_loss_std]) ** 2
    covariance[1:3, 1:3] += capacity_std**2
    return covariance


_FIRST = _covariance_of(_FIRST_EFFICIENCY_STD, _FIRST_CAPACITY_STD, _FIRST_EMPTY_LOSS_STD)
_WALK = _covariance_of(*[_GAIN_STD_PER_CHARGE] * 3)


class MemoryEstimator:
    def __init__(self, site: Site, state: Memory) -> None:
        self._site, battery = site, site.battery
        self._mean: list[float] = state.get("mean", [0.5, *first_gains(site), 0.0])
        self._covariance = np.array(state.get("covariance", _FIRST))
        self._capacity_kwh: float = state.get("capacity_kwh", battery.capacity_kwh * battery.health)
        self._surprised: bool = state.get("surprised", False)
        self._bias: float = state.get("bias", 0.0)
        self._upsets: float = state.get("upsets", 0.0)

    def update(self, sample: Sample, variance: float) -> float:
        row = self._row(self._mean[0], sample.flow)[1:]
        # Until the gains are learned, a large error is theirs sooner than a jump.
        allowance = _SURPRISE_STDS * row @ self._covariance[1:, 1:] @ row
        self._predict(sample.flow)
        error = sample.soc - self._mean[0]
        stds = error / math.sqrt(self._covariance[0, 0] + variance + allowance)
        before, self._surprised = self._surprised, abs(stds) > _SURPRISE_STDS
        if before and self._surprised:
            self._reset(sample, variance)
            return error
        # One surprise may be a glitch, so it waits for the next sample.
        if not self._surprised:
            self._correct(error, variance)
            self._watch_bias(stds, variance, sample.flow)
            self._follow_capacity(sample.flow.moved)
        return 0.0

    def change(self, soc: float, flow: Flow) -> float:
        return float(self._row(soc, flow)[1:] @ self._mean[1:])

    def soc_after(self, flow: Flow) -> tuple[float, float]:
        row = self._row(self._mean[0], flow)
        variance = row @ self._covariance @ row + _unmodelled_variance(flow)
        return min(max(float(row @ self._mean), 0.0), 1.0), math.sqrt(variance)

    def model(self) -> Model:
        return explain(self._site, self._mean[1], self._mean[2], 2 * self._gain_std())

    def figures(self) -> dict[str, float]:
        model = self.model()
        # Only the round trip is measured. How its losses are shared stays as uncertain as at first.
        apart, together = np.array([[0.5, -0.5], [0.5, 0.5]]) / self._mean[1:3]
        one_way, scale = (
            math.sqrt(it @ self._covariance[1:3, 1:3] @ it) for it in (apart, together)
        )
        split = min(_FIRST_EFFICIENCY_STD / math.sqrt(2), 1 - self._mean[1] / self._mean[2])
        share = math.hypot(one_way, scale, split)
        lag = model.capacity_kwh / self._capacity_kwh - 1
        return {
            "charge_efficiency_std": model.charge_efficiency * share,
            "discharge_efficiency_std": model.discharge_efficiency * share,
            "capacity_kwh": self._capacity_kwh,
            "capacity_std_kwh": self._capacity_kwh * math.hypot(scale, split, lag),
        }

    def misfit(self, soc: float, price_per_kwh: float) -> Misfit:
        model = self.model()
        health = model.capacity_kwh / self._site.battery.capacity_kwh
        scale = np.array([1.0, health, health])
        covariance = self._covariance[:3, :3] * np.outer(scale, scale)
        information = np.linalg.inv(covariance + 1e-12 * np.eye(3))
        price = _MISFIT_CHARGES * model.capacity_kwh * price_per_kwh
        return Misfit(2 * price * information, np.zeros(3), *box(self._site, unknowns(soc, model)))

    def state(self) -> Memory:
        return {
            "mean": list(self._mean),
            "covariance": self._covariance.tolist(),
            "capacity_kwh": self._capacity_kwh,
            "surprised": self._surprised,
            "bias": self._bias,
            "upsets": self._upsets,
        }

    def _row(self, soc: float, flow: Flow) -> Array:
        """Times the state, it gives the SoC after a flow that starts at `soc`."""
        halfway = soc + (self._mean[1] * flow.charged - self._mean[2] * flow.discharged) / 2
        near_empty = math.exp(-max(halfway, 0.0) / _NEAR_EMPTY)
        return np.array([1.0, flow.charged, -flow.discharged, -near_empty * flow.moved])

    def _predict(self, flow: Flow) -> None:
        step = np.eye(4)
        step[0] = self._row(self._mean[0], flow)
        self._mean = [self.soc_after(flow)[0], *self._mean[1:]]
        self._covariance = step @ self._covariance @ step.T + flow.moved * _WALK
        self._covariance[0, 0] += _unmodelled_variance(flow)
        self._upsets *= math.exp(-flow.moved)

    def _correct(self, error: float, variance: float) -> None:
        column = self._covariance[0].copy()
        spread = column[0] + variance
        soc, gain, loss, empty_loss = (self._mean + column * error / spread).tolist()
        empty_loss = min(max(empty_loss, -_MOST_EMPTY_LOSS), _MOST_EMPTY_LOSS)
        self._mean = [min(max(soc, 0.0), 1.0), *bounded(self._site, gain, loss), empty_loss]
        covariance = self._covariance - np.outer(column, column) / spread
        self._covariance = (covariance + covariance.T) / 2

    def _reset(self, sample: Sample, variance: float) -> None:
        """The BMS has recalibrated, which says nothing of the gains."""
        self._mean = [sample.soc, *self._mean[1:]]
        self._covariance[0, :] = self._covariance[:, 0] = 0.0
        self._covariance[0, 0] = variance
        self._surprised = False
        self._count_upset(sample.flow)

    def _watch_bias(self, stds: float, variance: float, flow: Flow) -> None:
        """Errors that keep to one side mean that the SoC is less sure than the model says."""
        self._bias += _BIAS_RATE * (stds - self._bias)
        if abs(self._bias) > _SURPRISE_STDS * math.sqrt(_BIAS_RATE / (2 - _BIAS_RATE)):
            self._covariance[0, 0] += self._bias**2 * variance
            self._count_upset(flow)

    def _count_upset(self, flow: Flow) -> None:
        """If the SoC keeps going astray under power, the gains are wrong: a module may be lost."""
        self._bias = 0.0
        self._upsets += flow.moved > 2 * flow.trickled
        if self._upsets > _RELEARN_AFTER_UPSETS:
            self._covariance += _FIRST
            self._upsets = 0.0

    def _follow_capacity(self, moved: float) -> None:
        """Both gains are known only once the battery has been well charged and discharged."""
        if self._gain_std() < _KNOWN_GAIN_STD:
            share = 1 - math.exp(-moved * self._mean[1] / _CAPACITY_CHARGES)
            self._capacity_kwh += share * (self.model().capacity_kwh - self._capacity_kwh)

    def _gain_std(self) -> float:
        """The relative error of the less certain gain."""
        return max(math.sqrt(self._covariance[k, k]) / self._mean[k] for k in (1, 2))


def _unmodelled_variance(flow: Flow) -> float:
    return (
        _SOC_STD_PER_CHARGE**2 * flow.moved
        + _SOC_STD_PER_TRICKLE**2 * flow.trickled
        + _SOC_STD_PER_HOUR**2 * flow.seconds / HOUR
        + flow.unseen**2
    )
