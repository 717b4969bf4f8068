"""A forecast and its uncertainty."""

from dataclasses import dataclass

import numpy as np

from plant.series import Array


@dataclass(frozen=True)
class Forecast:
    mean: Array
    """One value for each step."""
    errors: Array
    """One row for each past day: what came, less what was forecast from this time of day."""
    floor: float = -np.inf
    """The lowest value that the series can take."""

    @classmethod
    def certain(cls, values: Array) -> "Forecast":
        return cls(values, np.zeros((1, len(values))))

    def quantiles(self, levels: list[float]) -> Array:
        """One row for each level from 0 to 1."""
        ordered = np.sort(self.errors, axis=0)
        ranks = np.clip(np.array(levels) * len(ordered) - 0.5, 0, len(ordered) - 1)
        below, above = ordered[np.floor(ranks).astype(int)], ordered[np.ceil(ranks).astype(int)]
        errors = below + (ranks % 1)[:, None] * (above - below)
        quantiles: Array = np.maximum(self.mean + errors, self.floor)
        return quantiles
