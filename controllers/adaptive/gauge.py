"""Learns how far the BMS's state of charge can be trusted: its steps, its noise, its faults."""

import math
from dataclasses import dataclass, field

from controllers.adaptive.samples import Sample

FINEST_STEP = 0.001
LEAST_VARIANCE = FINEST_STEP**2 / 12

_STALE_STEPS = 1.5
_STUCK = 0.1
_FIRST_VARIANCE = 0.02**2
_FIRST_FADES = 0.6
_BEYOND_CHANCE = 1000
_FIRST_SAMPLES = 10
_MOST_SAMPLES = 800
_OUTLIER_STDS = 4.0
_MOST_ALIKE = 30


@dataclass(slots=True)
class Gauge:
    recent: list[float] = field(default_factory=list)
    """The last few different readings, newest last."""
    step: float = FINEST_STEP
    unanswered: float = 0.0
    """The energy that went in or out since the reading last changed."""
    stuck: bool = False
    scatter: float = 0.0
    samples: int = 0
    readings: int = 1
    """How many the last sample was the mean of."""
    soc: float = 0.0
    residual: float | None = None
    """The last sample, and the part of its change that the power did not explain."""

    def see(self, soc: float | None, taken: float) -> bool:
        """Takes a reading and the energy taken up to it. False if the reading is of no use."""
        self.unanswered += taken
        if soc is None:
            return False
        if not self.recent or soc != self.recent[-1]:
            self.recent = [*self.recent[-3:], soc]
            self.step, self.unanswered, self.stuck = _common_step(self.recent), 0.0, False
        self.stuck = self.stuck or abs(self.unanswered) > _STUCK
        return not self.is_stale(soc)

    def is_stale(self, soc: float) -> bool:
        """Whether it has stood still for more energy than one of its steps."""
        overdue = self.stuck or abs(self.unanswered) > _STALE_STEPS * self.step
        return overdue and [soc] == self.recent[-1:]

    def learn_noise(self, sample: Sample, expected_change: float) -> None:
        """From second differences, in which a wrong efficiency or a drift cancels."""
        before, self.residual = self.residual, sample.soc - self.soc - expected_change
        self.soc, self.readings = sample.soc, sample.readings
        if sample.flow.unseen:
            self.residual = None
        elif before is not None:
            variance = (self.residual - before) ** 2 / 6
            if self.samples >= _FIRST_SAMPLES:
                variance = min(variance, _OUTLIER_STDS**2 * self.variance)
            self.samples = min(self.samples + 1, _MOST_SAMPLES)
            # Mostly the last quarter counts: the first samples hold the error of unlearned gains.
            self.scatter += (variance - self.scatter) * 4 / (self.samples + 3)

    @property
    def measured(self) -> bool:
        """Whether its noise is more than a guess."""
        return self.samples >= 2

    @property
    def variance(self) -> float:
        """Of a sample."""
        return max(self._noise_variance, self.step**2 / 12)

    def variance_after(self, moved: float) -> float:
        """As a fit should weigh a sample: those within one step share their rounding error."""
        if self.step == FINEST_STEP:
            return self.variance
        alike = self.step / max(moved, self.step / _MOST_ALIKE)
        return max(self.variance, alike * self.step**2 / 12)

    @property
    def tolerance(self) -> float:
        """How far a single reading can be from the truth."""
        return _OUTLIER_STDS * math.sqrt(self._noise_variance * self.readings) + self.step

    @property
    def _noise_variance(self) -> float:
        """The first few samples may agree by chance, so a cautious guess fades out."""
        guess = _FIRST_VARIANCE * _FIRST_FADES**self.samples
        if self.measured:
            guess = min(guess, _BEYOND_CHANCE * self.scatter)
        return self.scatter + guess


def _common_step(socs: list[float]) -> float:
    """The largest step, up to a whole percent, that all the readings are multiples of."""
    counts = [soc / FINEST_STEP for soc in socs]
    if any(abs(count - round(count)) > 1e-3 for count in counts):
        return FINEST_STEP
    return FINEST_STEP * math.gcd(10, *map(round, counts))
