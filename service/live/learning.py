"""Keeps what the service has learned across restarts, and apart from what a simulation learned."""

import hashlib
from typing import Any

import numpy as np

from controllers.past import KEPT_S, MEASURED
from controllers.state import ControlState
from plant.series import Series, SeriesName
from plant.site import Site
from service.store import Recorder, Store
from service.store.documents import to_json

_SIMULATED_SPAN = "simulated_span"


class Learned:
    """Documents by name: trackers' states, planners' memories and the like."""

    def __init__(self, site: Site, store: Store) -> None:
        self._site, self._store = site, store
        self._prefix = "learned/" if site.devices else f"simulated/{site.identity.name}/"
        self._documents = {
            key.removeprefix(self._prefix): data for key, data in store.state.items(self._prefix)
        }
        self._written: dict[str, str] = {}
        self._simulated: list[float] | None = store.state.get(_SIMULATED_SPAN)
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
        past = {}
        for name in MEASURED:
            series = self._store.history.series(name, start, now, slot_s)
            if self._site.devices and self._simulated:
                first, last = self._simulated
                made_up = (series.edges[1:] > first) & (series.edges[:-1] < last)
                series = Series(series.edges, np.where(made_up, np.nan, series.values))
            past[name] = series
        return past

    def keep(self, recorder: Recorder, now: float, documents: dict[str, Any]) -> None:
        """Queues those that have changed."""
        for name, data in {**documents, "site": self._fingerprint}.items():
            text = to_json(data)
            if self._written.get(name) != text:
                self._written[name] = text
                recorder.keep_state(self._prefix + name, data)
        if not self._site.devices:
            self._simulated = [(self._simulated or [now])[0], now]
            recorder.keep_state(_SIMULATED_SPAN, self._simulated)
