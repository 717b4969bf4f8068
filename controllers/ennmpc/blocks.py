"""The steps that are still open, joined into blocks over which every decision is constant."""

import numpy as np

from controllers.outlook import Outlook
from plant.series import Array
from plant.site import Site
from plant.times import HOUR

_LONGEST_S = HOUR
"""One step of the cell model is accurate up to about this length."""


class Blocks:
    """A block lies within one interval of the schedule. With no schedule, it is one step."""

    def __init__(self, site: Site, outlook: Outlook, first_step: int) -> None:
        self._first = first_step
        self._step_hours = outlook.hours[first_step:]
        starts = outlook.edges[first_step:-1]
        middles = starts + self._step_hours * (HOUR / 2)
        intervals = middles // (site.dso.interval_s if site.dso else site.control.step_s)
        orders = (outlook.import_limit_kw, outlook.export_limit_kw, outlook.target_kw)
        marks = np.vstack([intervals, middles // _LONGEST_S, np.array(orders)[:, first_step:]])
        changes = np.diff(np.nan_to_num(marks, nan=np.pi)).any(axis=0)
        self._opening = np.flatnonzero(np.append(True, changes))
        self._of_step = np.append(0, changes.cumsum())

        self.starts: Array = starts[self._opening]
        self.hours: Array = np.add.reduceat(self._step_hours, self._opening)
        self.interval = np.unique(intervals[self._opening], return_inverse=True)[1]
        """The interval of each block, counted from 0."""

    def __len__(self) -> int:
        return len(self.hours)

    def means(self, by_step: Array) -> Array:
        """From the outlook's steps, along the last axis, to blocks."""
        weighted = by_step[..., self._first :] * self._step_hours
        means: Array = np.add.reduceat(weighted, self._opening, axis=-1) / self.hours
        return means

    def highest(self, by_step: Array) -> Array:
        highest: Array = np.maximum.reduceat(by_step[self._first :], self._opening)
        return highest

    def on_steps(self, by_block: Array) -> Array:
        """From blocks to the steps that they hold."""
        return by_block.take(self._of_step)
