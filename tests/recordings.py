"""Samples, plans and a served API, for tests of the store and of what reads it."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from fastapi.testclient import TestClient

from plant.events import Event
from plant.plans import Breach, Plan, Step
from plant.series import Series, Supplied
from plant.site.history import History
from service.api.base import create_base_app
from service.store import Recorder, Sample

T0 = datetime(2026, 3, 2, tzinfo=UTC).timestamp()
OPERATOR_TOKEN = "the-operator-token"


def sample(time, seconds=1.0, reason="Following the plan.", **values):
    return Sample(time, seconds, values, "white", "rubpc", reason)


def recorder_for(store, **settings):
    return Recorder(store, History.model_validate(settings))


def record(store, samples, tidy_at=None, **settings):
    """Writes the samples with a new recorder, as after a restart."""
    recorder = recorder_for(store, **settings)
    for each in samples:
        recorder.add_sample(each)
    recorder.flush()
    if tidy_at is not None:
        recorder.tidy(tidy_at)
    assert (recorder.failure, recorder.pending, recorder.dropped) == (None, 0, 0)


def a_plan(cost=1.5):
    steps = [
        Step(T0 + 900 * i, T0 + 900 * (i + 1), 0.1 * i, -5, 5, "Holding.", 1, 2, 3, 4, 0.5, 0.3, 0)
        for i in range(4)
    ]
    steps[1].car_kw, steps[2].load_range_kw, steps[3].pv_limit_kw = (7.0, 0.0), (0.2, 1.9), 0.0
    steps[0].battery_high_kw = float("inf")
    return Plan("rubpc", steps, 0.4, cost, [Breach("import_limit", T0, T0 + 900, "Too much.")])


def fill(store):
    """Puts something into each of the store's parts."""
    record(store, [sample(T0, 60, load_kw=2, soc=None), sample(T0 + 60, 60, soc=0.5)], T0)
    recorder = recorder_for(store)
    recorder.add_sample(sample(T0 + 900, load_kw=3))
    recorder.add_event(Event(T0, "started", "Started.", actor="installer"))
    recorder.add_plan(T0, a_plan())
    recorder.flush()
    store.history.seed("load_kw", Series.regular(T0 - 900, 900, [1]))
    store.state.put("controller", {"name": "rubpc"})
    store.supplied.put(Supplied("pv_kw", Series.regular(T0, 900, [4]), "api", T0))
    store.tokens.create("installer", "operator")


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def base_client(store, now=T0, zone="Europe/Berlin"):
    """A client of the base app that sends the operator's token unless told otherwise."""
    app = create_base_app(store, ZoneInfo(zone), lambda: now, OPERATOR_TOKEN)
    return TestClient(app, headers=bearer(OPERATOR_TOKEN), raise_server_exceptions=False)
