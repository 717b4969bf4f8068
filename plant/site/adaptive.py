"""Settings of the controller `adaptive`."""

from typing import Literal, Self

from pydantic import model_validator

from plant.site.fields import Duration, Efficiency, Positive, Section, duration


class Adaptive(Section):
    """Estimation of the battery's energy, efficiencies and capacity."""

    method: Literal["memory", "published", "fixed"] = "memory"
    """"memory" learns from all past readings and keeps clear of the SoC limits by its
    uncertainty. "published" is the paper's form. "fixed" is that with the battery's efficiencies.
    """
    window_s: Duration = duration("window", "3h", "5min", "2d")
    """For "published" and "fixed": how far back readings are fitted."""
    noise_weight: Positive = 10.0
    """For "published" and "fixed": the price of a misfit to a reading, per kWh squared."""
    efficiency_min: Efficiency | None = None
    """The lowest efficiency that an estimate may take. Default: 0.85, or the battery's if lower."""
    efficiency_max: Efficiency | None = None
    """The highest that an estimate may take. Default: 0.98, or the battery's if higher."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        low, high = self.efficiency_min, self.efficiency_max
        if low and high and low > high:
            raise ValueError(f"efficiency_min ({low:g}) is above efficiency_max ({high:g})")
        return self
