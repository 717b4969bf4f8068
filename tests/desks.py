"""The live service on a clock that the test moves."""

from unittest.mock import patch

import numpy as np
from fastapi.testclient import TestClient

from drivers.simulated.recording import Recording
from plant.series import Series
from plant.times import HOUR, WEEK, format_time
from service.api.app import create_app
from service.live.clock import Clock
from service.live.service import LiveService
from service.store import open_store
from tests.sites import at, make_site

NOON = at("2036-06-03T12:00:00+02:00")
"""Ahead of the portal's own clock, which therefore finds nothing late."""
CYCLE_S = 5.0

_OPERATOR = "the-operator"


def _same_every_day(_site):
    """A load of 1 kW, 4 kW of sun from 8 to 18 o'clock, and a dear evening."""
    hour, start = np.arange(21 * 24) % 24, NOON - 12 * HOUR - 2 * WEEK
    values = {
        "load_kw": np.ones(len(hour)),
        "pv_kw": 4.0 * ((hour >= 8) & (hour < 18)),
        "price_per_kwh": np.where(hour >= 18, 0.2, 0.1),
    }
    series = {name: Series.regular(start, HOUR, each) for name, each in values.items()}
    return Recording(series, start + 2 * WEEK, start + 3 * WEEK)


class _SetClock(Clock):
    def __init__(self, moment):
        self.speed, self.moment = 1.0, moment

    def now(self):
        return self.moment


class Bench:
    """Runs the service's jobs in turn, in the test's own thread. `api` is the grid operator's."""

    def __init__(self, database_url, *settings, start=NOON + 10):
        self._url, self._settings = database_url, settings
        self.clock = _SetClock(start)
        self._start()
        self._token = self.store.tokens.create("netz", "dso")

    def _start(self):
        site = make_site(f"control.cycle={CYCLE_S:g}s", *self._settings)
        self.store = open_store(self._url, site)
        with (
            patch("service.live.service.Clock", lambda *_, **__: self.clock),
            patch("service.live.service.load_recording", _same_every_day),
        ):
            self.service = service = LiveService(site, self.store)
        service.planning.worker.call = lambda function, *arguments: function(*arguments)
        self.desk, self.state = service.desk, service.shared.state
        self._app = None

    def restart(self, *settings, down_s=0.0):
        """As after kill -9: nothing is flushed, and no job has run yet."""
        self.store.close()
        self._settings = (*self._settings, *settings)
        self.clock.moment += down_s
        self._start()

    def tick(self, send=True):
        self.service.control.tick()
        self.desk.ordering.tick()
        self.service.planning.tick()
        if self.desk.scheduling:
            self.desk.scheduling.tick()
        if self.desk.outbox and send:
            self.desk.outbox.tick()

    def run(self, seconds):
        for _ in range(round(seconds / CYCLE_S)):
            self.clock.moment += CYCLE_S
            self.tick()

    def jump(self, seconds, send=True):
        self.clock.moment += seconds
        self.tick(send)

    @property
    def api(self):
        return self._client(self._token)

    @property
    def owner(self):
        return self._client(_OPERATOR)

    def _client(self, token):
        self._app = self._app or create_app(self.service, _OPERATOR)
        headers = {"Authorization": f"Bearer {token}"}
        return TestClient(self._app, "http://site/api/v1", headers=headers)

    def get(self, path, **params):
        return self.api.get(path, params=params).raise_for_status().json()

    def put(self, path, start_s, end_s, **fields):
        """Times count from now."""
        return self.api.put(path, json=period(self.clock.moment, start_s, end_s) | fields)

    def status(self):
        return self.owner.get("/status").raise_for_status().json()

    def events(self, *kinds):
        self.service.shared.recorder.flush()
        return list(reversed(self.store.events.newest(1000, kinds=kinds).values()))

    @property
    def grid_kw(self):
        return self.service.control.snapshot.reading.grid_kw

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.store.close()


def period(now, start_s, end_s):
    return {"start": format_time(now + start_s), "end": format_time(now + end_s)}
