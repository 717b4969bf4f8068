"""Nothing is lost or doubled through an outage, a full disk or kill -9."""

import math
import subprocess
import sys
import textwrap
import threading
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import pytest

from plant.events import Event
from plant.times import DAY
from service.store import StoreUnavailable, database, open_store, schema
from service.store import recorder as recorder_module
from tests.recordings import T0, a_plan, recorder_for, sample


def times(store):
    return (store.history.as_stored(T0, T0 + DAY, 10**6)[0].start - T0).tolist()


def add_one_of_each(recorder, second):
    recorder.add_sample(sample(T0 + second, load_kw=1))
    recorder.add_event(Event(T0 + second, "tick", "Tick."))
    recorder.add_plan(T0 + second, a_plan(cost=second))
    recorder.keep_state("memory", {"second": second})


def python(script, *arguments):
    command = [sys.executable, "-c", textwrap.dedent(script), *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def test_what_is_recorded_in_an_outage_arrives_afterwards(postgres, postgres_url, caplog):
    with open_store(postgres_url) as store:
        recorder = recorder_for(store)
        with postgres.stopped():
            for second in range(3):
                add_one_of_each(recorder, second)
                recorder.flush()
                recorder.tidy(T0)
            assert "unavailable" in recorder.failure
            assert recorder.pending == 10
            with pytest.raises(StoreUnavailable):
                store.state.put("key", 1)
        recorder.flush()
        assert (recorder.failure, recorder.pending, recorder.dropped) == (None, 0, 0)
        assert times(store) == [0, 1, 2]
        assert (store.latest_plan().cost, store.state.get("memory")) == (2, {"second": 2})
    assert len([each for each in caplog.records if each.name == recorder_module.__name__]) == 2


def test_a_frozen_postgres_is_given_up_on_and_found_again(postgres, postgres_url, monkeypatch):
    monkeypatch.setattr(database, "_STATEMENT_S", 1)
    with open_store(postgres_url) as store:
        recorder = recorder_for(store)
        add_one_of_each(recorder, 0)
        with postgres.frozen():
            recorder.flush()
            assert "unavailable" in recorder.failure
        silence = pytest.raises(StoreUnavailable, match="not answered for 2 s")
        with ExitStack() as thaw, silence, store.database.writing():
            thaw.enter_context(postgres.frozen())
            store.state.put("key", 1)
        recorder.flush()
        assert (recorder.failure, times(store)) == (None, [0])


def test_a_change_and_its_event_are_stored_together_or_not_at_all(store):
    recorder = recorder_for(store)
    add_one_of_each(recorder, 0)
    with pytest.raises(StoreUnavailable), recorder.change(Event(T0, "refused", "No.")):
        store.state.put("refused", 1)
        raise StoreUnavailable("the disk is full")
    with recorder.change(Event(T0, "changed", "Yes.")):
        store.state.put("changed", 1)
    assert [key for key, _ in store.state.items()] == ["changed", "memory"]
    assert [event.kind for event in store.events.newest().values()] == ["changed", "tick"]
    assert (recorder.pending, times(store)) == (0, [0])


def test_a_commit_whose_answer_is_lost_is_not_doubled(store, monkeypatch):
    writing = store.database.writing

    @contextmanager
    def unanswered():
        with writing() as connection:
            yield connection
        raise StoreUnavailable("the connection was lost")

    recorder = recorder_for(store)
    add_one_of_each(recorder, 0)
    with monkeypatch.context() as patch:
        patch.setattr(store.database, "writing", unanswered)
        recorder.flush()
        recorder.tidy(T0)
    assert recorder.pending == 4
    add_one_of_each(recorder, 1)
    recorder.tidy(T0)
    assert times(store) == [0, 1]
    assert len(store.events.newest()) == 2


def test_adding_does_not_wait_for_a_flush(store, monkeypatch):
    writing, entered, released = store.database.writing, threading.Event(), threading.Event()

    def slow():
        entered.set()
        assert released.wait(60)
        return writing()

    monkeypatch.setattr(store.database, "writing", slow)
    recorder = recorder_for(store)
    add_one_of_each(recorder, 0)
    flushing = threading.Thread(target=recorder.flush)
    flushing.start()
    assert entered.wait(60)
    add_one_of_each(recorder, 1)
    released.set()
    flushing.join()
    assert (recorder.failure, recorder.pending) == (None, 4)
    recorder.flush()
    assert (times(store), store.state.get("memory")) == ([0, 1], {"second": 1})


def test_a_full_queue_drops_the_oldest_and_counts_them(store, monkeypatch):
    monkeypatch.setitem(recorder_module._CAPACITY, schema.arrivals, 3)
    recorder = recorder_for(store)
    for second in range(5):
        recorder.add_sample(sample(T0 + second, load_kw=1))
    assert (recorder.pending, recorder.dropped) == (3, 2)
    recorder.flush()
    assert times(store) == [2, 3, 4]


def test_nonsense_neither_raises_nor_holds_up_the_rest(store):
    recorder = recorder_for(store)
    for time, seconds in ((math.nan, 1), (math.inf, 1), (T0, 0), (T0, -3600), (T0, 1e9)):
        recorder.add_sample(sample(time, seconds, load_kw=1))
    recorder.add_sample(sample(T0, load_kw="much"))
    recorder.add_event(Event(math.nan, "odd", "When?"))
    recorder.add_plan(T0, replace(a_plan(), cost=object()))
    recorder.keep_state("key", object())
    recorder.add_sample(sample(T0, reason="a\0b\ud800", load_kw=math.inf, pv_kw=1))
    recorder.add_sample(sample(T0 + 1))
    recorder.add_event(Event(T0, "device", "garbage \0\udcff'; --"))
    recorder.tidy(T0)
    assert (recorder.failure, recorder.dropped, times(store)) == (None, 9, [0, 1])
    assert store.history.series("load_kw", T0, T0 + 60, 60).intervals() == []
    assert [event.message for event in store.events.newest().values()] == ["garbage ??'; --"]


def test_writes_that_the_disk_refuses_are_kept_for_later(sqlite_url):
    script = """
        import resource, sys
        from service.store import open_store
        from tests.recordings import T0, recorder_for, sample

        recorder = recorder_for(open_store(sys.argv[1]))
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, limits[1]))
        for second in range(6000):
            recorder.add_sample(sample(T0 + second, load_kw=1))
            if second % 100 == 99:
                recorder.flush()
        recorder.tidy(T0)
        print(recorder.pending, recorder.failure)
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        recorder.tidy(T0)
        print(recorder.pending, recorder.failure)
    """
    full, freed = python(script, sqlite_url).communicate()[0].splitlines()
    assert 0 < int(full.split()[0]) < 6000
    assert "disk" in full
    assert freed == "0 None"
    with open_store(sqlite_url) as store:
        assert times(store) == list(range(6000))


def test_kill_9_frees_the_claim_and_loses_nothing_acknowledged(database_url):
    script = """
        import itertools, sys
        from service.store import open_store
        from tests.recordings import T0, recorder_for, sample

        store = open_store(sys.argv[1])
        store.claim()
        recorder = recorder_for(store)
        for second in itertools.count():
            recorder.add_sample(sample(T0 + second, load_kw=1))
            recorder.tidy(T0)
            store.state.put("second", second)
            print(second, flush=True)
    """
    with python(script, database_url) as process:
        try:
            acknowledged = [int(process.stdout.readline()) for _ in range(20)][-1]
        finally:
            process.kill()
    with open_store(database_url) as store:
        store.claim()
        stored = times(store)
        assert store.state.get("second") >= acknowledged
        assert stored == list(range(len(stored)))
        assert len(stored) > acknowledged
        assert store.history.means(T0 + DAY * np.arange(2)).seconds.tolist() == [len(stored)]
