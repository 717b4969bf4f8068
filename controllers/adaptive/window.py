"""The paper's estimator: a bounded least-squares fit to the readings of a moving window."""

import math

import numpy as np

from controllers.adaptive.capacity import first_gains
from controllers.adaptive.estimate import Misfit, Model, box
from controllers.adaptive.quadratic import best_shift
from controllers.adaptive.samples import Flow, Sample
from controllers.tracking import Memory
from plant.series import Array
from plant.site import Site

WINDOW_SAMPLES = 36

_TELLING = 0.01
"""Less energy than this in a window says nothing of that direction's efficiency."""
_RIDGE = 1e-8 * np.eye(3)


class WindowEstimator:
    """With the method "fixed", only the energy is fitted."""

    def __init__(self, site: Site, state: Memory) -> None:
        self._site, battery = site, site.battery
        self._fixed = site.adaptive.method == "fixed"
        gains = [gain * battery.health for gain in first_gains(site)]
        if self._fixed:
            gains = [battery.charge_efficiency, 1 / battery.discharge_efficiency]
        self._unknowns = np.array(state.get("unknowns", [0.5, *gains]))
        self._covariance = np.array(state.get("covariance", np.zeros((3, 3))))
        self._rows: list[list[float]] = list(state.get("rows", []))
        """Seconds, charge and discharge since the row before, and the reading."""

    def update(self, sample: Sample, variance: float) -> float:
        flow, health = sample.flow, self._site.battery.health
        row = [flow.seconds, flow.charged / health, flow.discharged / health, sample.soc]
        self._rows = [*([] if flow.unseen > _TELLING else self._rows), [round(it, 7) for it in row]]
        # A thousandth more, so that the loop's jitter does not drop the oldest that counts.
        while sum(it[0] for it in self._rows[1:]) > 1.001 * self._site.adaptive.window_s:
            del self._rows[0]

        design = self._design()
        # From the middle of the battery, the window's course fits in it if it can at all.
        course = design[:, 1:] @ self._unknowns[1:]
        self._unknowns[0] = min(max((1 - course.max() - course.min()) / 2, 0.0), 1.0)
        misfit = self._squared_errors(design)
        self._unknowns += best_shift(misfit, np.zeros((1, 3)), np.zeros(1))[0]
        free = np.outer(*[self._free(design)] * 2)
        self._covariance = 2 * variance * free * np.linalg.inv(misfit.curvature * free + _RIDGE)
        return 0.0

    def change(self, soc: float, flow: Flow) -> float:
        return float(self._row(flow)[1:] @ self._unknowns[1:])

    def soc_after(self, flow: Flow) -> tuple[float, float]:
        row = self._row(flow)
        variance = max(row @ self._covariance @ row, 0.0) + flow.unseen**2
        return min(max(float(row @ self._unknowns), 0.0), 1.0), math.sqrt(variance)

    def model(self) -> Model:
        battery, (_, gain, loss) = self._site.battery, self._unknowns.tolist()
        return Model(battery.capacity_kwh * battery.health, gain, 1 / loss)

    def figures(self) -> dict[str, float]:
        """An efficiency that is held has no standard deviation."""
        _, gain_std, loss_std = np.sqrt(self._covariance.diagonal().clip(0, 1)).tolist()
        stds = {
            "charge_efficiency_std": gain_std,
            "discharge_efficiency_std": loss_std * self.model().discharge_efficiency ** 2,
        }
        return {name: std for name, std in stds.items() if std}

    def misfit(self, soc: float, price_per_kwh: float) -> Misfit:
        """The second sum of equation 11, with the noise squared."""
        if not self._rows:
            return Misfit(np.eye(3), np.zeros(3), box(self._site, self._unknowns)[0], np.zeros(6))
        errors = self._squared_errors(self._design())
        price = self._site.adaptive.noise_weight * self.model().capacity_kwh ** 2
        return Misfit(price * errors.curvature, price * errors.slope, errors.limits, errors.room)

    def state(self) -> Memory:
        return {
            "unknowns": self._unknowns.tolist(),
            "covariance": self._covariance.tolist(),
            "rows": list(self._rows),
        }

    def _row(self, flow: Flow) -> Array:
        health = self._site.battery.health
        return np.array([1.0, flow.charged / health, -flow.discharged / health])

    def _design(self) -> Array:
        """Times the unknowns, it gives the SoC at each reading."""
        totals = np.array(self._rows)[:, 1:3].cumsum(axis=0)
        since = totals[-1] - totals
        return np.column_stack([np.ones(len(since)), -since[:, 0], since[:, 1]])

    def _free(self, design: Array) -> Array:
        """One for each unknown that is fitted, zero for each that is held."""
        free: Array = 1.0 * (np.abs(design[0]) >= _TELLING)
        free[1:] *= not self._fixed
        return free

    def _squared_errors(self, design: Array) -> Misfit:
        course = design @ self._unknowns
        errors = course - [row[3] for row in self._rows]
        limits, room = box(self._site, self._unknowns)
        return Misfit(
            curvature=2 * design.T @ design + _RIDGE,
            slope=2 * design.T @ errors,
            # Equation 10a keeps the past within the battery.
            limits=np.vstack([limits, design, -design]),
            room=np.concatenate([room * np.tile(self._free(design), 2), 1 - course, course]).clip(
                0
            ),
        )
