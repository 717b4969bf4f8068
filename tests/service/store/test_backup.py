import threading

import pytest

from plant.errors import InputError
from plant.events import Event
from plant.times import DAY
from service.store import open_store, schema
from service.store.backup import back_up, restore
from tests.recordings import T0, fill, recorder_for, sample


def contents(store):
    with store.database.reading() as connection:
        tables = schema.metadata.sorted_tables
        return {each.name: set(connection.execute(each.select()).all()) for each in tables}


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_a_backup_restores_onto_either_database(store, tmp_path, postgres, kind):
    fill(store)
    back_up(store.database, tmp_path / "backup")
    url = postgres.new_database() if kind == "postgres" else f"sqlite:///{tmp_path}/new.db"
    with open_store(url) as restored:
        restore(restored, tmp_path / "backup")
        assert contents(restored) == contents(store)
        recorder = recorder_for(restored)
        recorder.add_event(Event(T0, "restored", "Restored."))
        recorder.flush()
        assert [each.kind for each in restored.events.newest().values()] == ["restored", "started"]


def test_a_backup_of_a_running_store_is_one_snapshot(store, tmp_path):
    store.claim()
    recorder, done = recorder_for(store), threading.Event()

    def run():
        for second in range(100_000):
            recorder.add_sample(sample(T0 + second, load_kw=1))
            recorder.tidy(T0)
            if done.is_set():
                return

    recorder.add_sample(sample(T0 - 1, load_kw=1))
    recorder.flush()
    thread = threading.Thread(target=run)
    thread.start()
    try:
        back_up(store.database, tmp_path / "backup")
    finally:
        done.set()
        thread.join()
    assert recorder.failure is None
    with open_store(f"sqlite:///{tmp_path}/backup") as copy:
        tables = contents(copy)
        frame, _ = copy.history.as_stored(T0 - DAY, T0 + DAY, 10**6)
    assert sum(row.seconds for row in tables["quarters"]) == len(tables["readings"])
    assert frame.start.tolist() == [T0 - 1 + second for second in range(len(frame))]


def test_a_restore_destroys_nothing_unasked(store, database_url, tmp_path):
    file = tmp_path / "backup"
    fill(store)
    back_up(store.database, file)
    store.state.put("later", 1)
    before = contents(store)
    (tmp_path / "cut").write_bytes(file.read_bytes()[:20_000])
    (tmp_path / "text").write_text("time,load_kw\n" * 100)
    (tmp_path / "empty").touch()
    for name in ("cut", "text", "empty", "absent"):
        with pytest.raises(InputError, match=name):
            restore(store, tmp_path / name, replace=True)
    with pytest.raises(InputError, match="not empty"):
        restore(store, file)
    with open_store(database_url) as other, pytest.raises(InputError, match="already running"):
        restore(other, file, replace=True)
    assert contents(store) == before
    restore(store, file, replace=True)
    assert store.state.get("later") is None
