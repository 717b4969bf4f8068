"""Opening, migrating and claiming a database, and what it holds beside history."""

import json
import math
import subprocess
import sys
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import func, select, text

from plant.errors import InputError
from plant.series import Series, Supplied
from service.store import StoreUnavailable, data_folder, open_store, plans, schema
from tests.recordings import T0, a_plan, recorder_for, sample


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_the_migrations_build_the_schema(store):
    with store.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_the_default_is_a_private_file_in_the_data_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("GRIDHELM_DATABASE_URL", raising=False)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "50% ?"))
    with open_store() as store, store.database.reading() as connection:
        assert connection.scalar(text("PRAGMA journal_mode")) == "wal"
    assert data_folder() == tmp_path / "50% ?" / "gridhelm"
    assert (data_folder() / "gridhelm.db").stat().st_mode & 0o077 == 0


def test_a_current_sqlite_database_opens_without_the_slow_imports(sqlite_url):
    open_store(sqlite_url).close()
    script = (
        f"import sys, service.store; service.store.open_store({sqlite_url!r});"
        "print({'alembic', 'psycopg'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_a_newer_database_is_refused(store, database_url):
    with store.database.writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match=r"newer Gridhelm.*9999"):
        open_store(database_url)


@pytest.mark.parametrize(
    "url",
    [
        "hunter2",
        "sqlite://",
        "mysql://me:hunter2@localhost/db",
        "postgresql://me:hunter2@localhost:port/db",
        "postgresql://me:a@hunter2@localhost/db",
    ],
)
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="GRIDHELM_DATABASE_URL") as caught:
        open_store(url)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "start", ["postgres://me:hunter2@/db?", "postgresql:///db?password=hunter2&"]
)
def test_an_absent_postgres_is_named_without_the_password(tmp_path, start):
    with pytest.raises(StoreUnavailable, match=r"postgresql:///db is unavailable") as caught:
        open_store(f"{start}host={tmp_path}")
    assert "hunter2" not in str(caught.value)


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "notes").write_text("Buy milk." * 100)
    with pytest.raises(StoreUnavailable, match=r"notes.*not a database"):
        open_store(f"sqlite:///{tmp_path}/notes")


def test_a_second_instance_is_refused_until_the_first_closes(database_url):
    with open_store(database_url) as second:
        with open_store(database_url) as first:
            first.claim()
            first.claim()
            with pytest.raises(InputError, match="already running"):
                second.claim()
            second.tokens.create("beside", "viewer")
        second.claim()


def test_the_claim_holds_again_after_postgres_restarts(postgres, postgres_url):
    with open_store(postgres_url) as first, open_store(postgres_url) as second:

        def is_locked():
            with second.database.reading() as connection:
                return connection.scalar(text("SELECT 1 FROM pg_locks WHERE locktype = 'advisory'"))

        first.claim()
        with postgres.stopped():
            pass
        wait_until(is_locked)
        with pytest.raises(InputError, match="already running"):
            second.claim()
        assert not first.displaced


def test_an_instance_that_lost_its_claim_writes_no_history(postgres_url):
    with open_store(postgres_url) as store, open_store(postgres_url) as rival:
        store.claim()
        recorder = recorder_for(store)
        with rival.database.writing() as connection, ThreadPoolExecutor() as pool:
            locks = "SELECT pid, classid::bigint << 32 | objid::bigint FROM pg_locks "
            holder, key = connection.execute(text(f"{locks} WHERE locktype = 'advisory'")).one()
            waiting = pool.submit(connection.execute, select(func.pg_advisory_xact_lock(key)))
            with store.database.writing() as other:
                wait_until(lambda: other.scalar(text(f"{locks} WHERE NOT granted")))
                other.execute(select(func.pg_terminate_backend(holder)))
            waiting.result()
            wait_until(lambda: store.displaced)
            recorder.add_sample(sample(T0))
            recorder.flush()
            assert "taken over" in recorder.failure
        wait_until(lambda: not store.displaced)
        recorder.flush()
        assert (recorder.failure, recorder.pending) == (None, 0)


def test_state_is_json_by_key(store):
    store.state.put("limit/a", 0)
    store.state.put("limit/a", {"end": math.inf, "kw": np.array([1.5]), "note": "\0é"})
    for key in ("limit/b", "LIMIT/c", "limit_d"):
        store.state.put(key, key)
    assert store.state.items("limit/") == [
        ("limit/a", {"end": math.inf, "kw": [1.5], "note": "\0é"}),
        ("limit/b", "limit/b"),
    ]
    assert store.state.items("limit_") == [("limit_d", "limit_d")]
    assert [store.state.delete("limit/b") for _ in range(2)] == [True, False]
    assert (store.state.get("limit/b"), store.state.get("LIMIT/c")) == (None, "LIMIT/c")


def test_threads_may_share_a_store(store):
    def write_and_read(number):
        store.state.put(f"key{number}", number)
        return store.state.get(f"key{number}")

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(write_and_read, range(40))) == list(range(40))


def test_a_supplied_series_replaces_the_one_of_its_name_and_source(store):
    for received, source in enumerate(("api", "feed", "api")):
        series = Series.regular(T0, 900, [received, np.nan, 0.1])
        store.supplied.put(Supplied("pv_kw", series, source, T0 + received))
    feed, api = store.supplied.all()
    assert (feed.source, api.name, api.received) == ("feed", "pv_kw", T0 + 2)
    assert api.series.intervals() == series.intervals()
    assert store.supplied.delete("pv_kw", "api")
    assert [each.source for each in store.supplied.all()] == ["feed"]


def test_the_latest_plan_is_the_last_written_even_if_the_clock_stepped_back(store):
    assert store.latest_plan() is None
    recorder = recorder_for(store)
    recorder.add_plan(T0, a_plan(cost=1))
    recorder.add_plan(T0 - 3600, a_plan(cost=2))
    recorder.flush()
    assert store.latest_plan() == a_plan(cost=2)


def test_a_plan_of_a_release_with_other_fields_is_read():
    document = json.loads(zlib.decompress(plans.encode(a_plan())))
    del document["breaches"], document["steps"]["car_kw"]
    document["steps"]["withdrawn"] = [1] * 4
    plan = plans.decode(zlib.compress(json.dumps(document).encode()))
    assert (plan.breaches, plan.steps[1].car_kw, plan.steps[0]) == ([], (), a_plan().steps[0])


def test_tokens_are_named_and_stored_hashed(store):
    secret = store.tokens.create("wall panel", "viewer")
    with store.database.reading() as connection:
        assert secret not in str(connection.execute(select(schema.tokens)).all())
    for name, cause in (
        ("wall panel", "already"),
        ("", "name"),
        ("a\nb", "name"),
        ("x" * 65, "name"),
    ):
        with pytest.raises(InputError, match=cause):
            store.tokens.create(name, "operator")
    assert [(token.name, token.role) for token in store.tokens.list()] == [("wall panel", "viewer")]
    store.tokens.revoke("wall panel")
    with pytest.raises(InputError, match="no token named"):
        store.tokens.revoke("wall panel")
