"""The power that each controlled asset draws, and the room that the grid limits leave them."""

from dataclasses import dataclass

from controllers.supervisor.situation import Situation
from plant.site import Site

NOISE_KW = 1e-6


@dataclass(slots=True)
class Draw:
    """One asset's power from the site's bus. Giving power is negative."""

    kw: float
    """What it will be told."""
    measured_kw: float
    least_kw: float = 0.0
    """It draws nothing between zero and this."""
    phases: int | None = None
    """How many phases carry it. Default: all, evenly."""
    phase: int | None = None
    """Its one phase, if that is known."""
    fixed: bool = False
    """It is on its own control, and cannot be moved."""
    advised: bool = False
    """It is told by SG-Ready, and may go on drawing what it draws for a long time."""

    @property
    def counted_kw(self) -> float:
        return max(self.kw, self.measured_kw) if self.advised else self.kw

    def share_on(self, phase: int, phases: int) -> float:
        """The most of its power that this phase may carry."""
        if self.phase is not None:
            return float(self.phase == phase)
        return 1 / min(self.phases or phases, phases)


class Room:
    """Moves draws, one at a time, no further than the white grid limits require."""

    def __init__(self, site: Site, now: Situation, draws: list[Draw]) -> None:
        self._site, self._now, self._draws = site, now, draws

    def lower(self, draw: Draw, floor_kw: float) -> None:
        """Towards `floor_kw`, for the import limit."""
        excess_kw = self.excess_kw(draw, 1)
        if excess_kw > NOISE_KW and floor_kw < draw.kw and not draw.fixed:
            draw.kw = max(draw.kw - excess_kw, floor_kw)
            if 0 < draw.kw < draw.least_kw - NOISE_KW:
                draw.kw = 0.0

    def lift(self, draw: Draw, ceiling_kw: float) -> None:
        """Towards `ceiling_kw`, for the export limit."""
        excess_kw, before_kw = self.excess_kw(draw, -1), draw.kw
        if excess_kw > NOISE_KW and ceiling_kw > draw.kw and not draw.fixed:
            draw.kw = min(draw.kw + excess_kw, ceiling_kw)
            if 0 < draw.kw < draw.least_kw:
                draw.kw = draw.least_kw
                if draw.kw > ceiling_kw or self.excess_kw(draw, 1) > NOISE_KW:
                    draw.kw = max(before_kw, 0.0)

    def excess_kw(self, draw: Draw, sign: int) -> float:
        """How far this draw alone must move for the import (1) or export (-1) limits to hold."""
        site, now, grid = self._site, self._now, self._site.grid
        # Each of the two import limits is the site's own, or a fuse's view that is tighter.
        limit_kw = max(now.import_kw, now.shedding_import_kw) if sign > 0 else now.export_kw
        grid_kw = now.load_kw - now.pv_kw + sum(it.counted_kw for it in self._draws)
        excess_kw = sign * grid_kw - limit_kw
        if grid.phase_limit_a is None:
            return excess_kw
        currents_a = (now.reading.phase_currents_a or ())[: grid.phases]
        for phase, current_a in enumerate(currents_a, start=1):
            if share := draw.share_on(phase, grid.phases):
                change_kw = sum(
                    (it.counted_kw - it.measured_kw) * it.share_on(phase, grid.phases)
                    for it in self._draws
                )
                over_kw = (sign * current_a - grid.phase_limit_a) * grid.voltage_v / 1000
                over_kw += sign * change_kw + site.supervisor.grid_margin_kw / grid.phases
                excess_kw = max(excess_kw, over_kw / share)
        return excess_kw
