"""Keeps what the service has learned across restarts."""

import hashlib
import math
from itertools import chain
from typing import Any

import numpy as np

from controllers.past import KEPT_S, MEASURED
from controllers.state import ControlState
from plant.series import Series, SeriesName
from plant.site import Site
from plant.times import floor_to
from service.store import Recorder, Store
from service.store.documents import to_json
from service.store.packing import QUARTER_S

_PREFIX = "learned/"
_SIMULATED = "simulated_spans"
"""History is shared, so a simulation notes which of it is made up."""


class Learned:
    """Documents by name: trackers' states, planners' memories and the like."""

    def __init__(self, site: Site, store: Store) -> None:
        self._site, self._store = site, store
        self._documents = {
            key.removeprefix(_PREFIX): data for key, data in store.state.items(_PREFIX)
        }
        self._written: dict[str, str] = {}
        self._began = math.inf
        self._fingerprint = hashlib.sha256(repr(site).encode()).hexdigest()

    def get(self, name: str, default: Any = None) -> Any:
        return self._documents.get(name, default)

    def under(self, folder: str) -> dict[str, Any]:
        return {
            name.removeprefix(folder): data
            for name, data in self._documents.items()
            if name.startswith(folder)
        }

    def restore(self, state: ControlState) -> None:
        state.memories = self.under("memory/")
        plan = self._store.latest_plan()
        if plan and plan.controller == state.controller and self.get("site") == self._fingerprint:
            state.plan = plan

    def recall_past(self, now: float, slot_s: float) -> dict[SeriesName, Series]:
        """The stored history that forecasts are made from."""
        start = now - KEPT_S - now % slot_s
        simulations = self._store.state.of_every_plant(_PREFIX + _SIMULATED)
        past = {}
        for name in MEASURED:
            series = self._store.history.series(name, start, now, slot_s)
            for first, last in chain(*simulations) if self._site.devices else ():
                made_up = (series.edges[1:] > first) & (series.edges[:-1] < last)
                series = Series(series.edges, np.where(made_up, np.nan, series.values))
            past[name] = series
        return past

    def keep(self, recorder: Recorder, now: float, documents: dict[str, Any]) -> None:
        """Queues those that have changed."""
        if not self._site.devices:
            self._began = min(self._began, now)
            earlier = [span for span in self.get(_SIMULATED, []) if span[1] > now - KEPT_S]
            this_run = [self._began, floor_to(now, QUARTER_S) + QUARTER_S]
            documents = {**documents, _SIMULATED: [*earlier, this_run]}
        for name, data in {**documents, "site": self._fingerprint}.items():
            text = to_json(data)
            if self._written.get(name) != text:
                self._written[name] = text
                recorder.keep_state(_PREFIX + name, data)
