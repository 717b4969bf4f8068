"""Faults of the database and the disk. Each checks what must hold, and returns its figures."""

import resource
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil

from tests.processes import gridhelm, wait_for

_LONGEST_GAP_S = 2
_LONGEST_REFUSAL_S = 20


def postgres_down(trial, postgres, seconds):
    trial.variables["GRIDHELM_DATABASE_URL"] = postgres.new_database()
    trial.start()
    figures = _through_outage(trial, postgres.stopped(), seconds)

    # A crash leaves a setpoint in force. A start that cannot go on must still hand it back.
    trial.hold_limit()
    trial.kill()
    with postgres.stopped():
        trial.launch()
        assert trial.served.process.wait(60) == 1
        assert "is unavailable" in trial.served.log.read_text().splitlines()[-1]
        wait_for(lambda: trial.witness.setpoint_kw is None, 2, "the battery's own control")
    trial.launch()
    trial.hold_limit()
    return figures


def postgres_frozen(trial, postgres, seconds):
    trial.variables["GRIDHELM_DATABASE_URL"] = postgres.new_database()
    trial.start()
    figures = _through_outage(trial, postgres.frozen(), seconds)
    with postgres.frozen():
        began = time.monotonic()
        trial.served.process.terminate()
        wait_for(lambda: trial.witness.setpoint_kw is None, 15, "the battery's own control")
        assert trial.served.process.wait(30) == 0
    return figures | {"stop while frozen, s": time.monotonic() - began}


def full_disk(trial, seconds):
    """On a small tmpfs, which needs the right to mount. It also starts on the full disk."""
    data = trial.folder / "data"
    data.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "gridhelm", data], check=True)
    try:
        trial.start()
        figures = _through_outage(trial, _filled(data), seconds)
        for stop in (trial.served.process.terminate, trial.kill):
            stop()
            trial.served.process.wait(30)
            with _filled(data):
                trial.launch()
                trial.served.await_health()
                trial.hold_limit()
        return figures
    finally:
        subprocess.run(["umount", "--lazy", data], check=True)


def file_size_limit(trial, seconds):
    """A full disk for those who may not mount one: no file of the service can be written."""
    trial.start()
    return _through_outage(trial, _writes_refused(trial.served.process.pid), seconds)


def backup_and_restore(trial, postgres):
    """From the SQLite of a trial that is running, onto Postgres."""
    trial.hold_limit()
    before, file = wait_for(trial.readings), trial.folder / "site.backup"
    began = time.monotonic()
    assert gridhelm(trial.folder, "db", "backup", file, **trial.variables).returncode == 0
    backup_s = time.monotonic() - began
    refused = gridhelm(trial.folder, "db", "restore", file, "--force", **trial.variables)
    assert (refused.returncode, "already running" in refused.stderr) == (2, True)
    gap_s = trial.longest_gap_s()
    assert gap_s < _LONGEST_GAP_S
    trial.served.process.terminate()
    trial.served.process.wait(30)

    trial.variables["GRIDHELM_DATABASE_URL"] = postgres.new_database()
    assert gridhelm(trial.folder, "db", "restore", file, **trial.variables).returncode == 0
    trial.launch()
    trial.served.await_health()
    trial.hold_limit()
    assert trial.readings()[: len(before)] == before
    assert len(trial.events("override_set")) == 1
    return {"backup, s": backup_s, "longest gap in the readings, s": gap_s}


def _through_outage(trial, outage, seconds):
    served, refusals_s = trial.served, []
    wait_for(trial.readings)
    with outage:
        began = time.monotonic()
        wait_for(lambda: served.get("/status")["store"]["failure"], what="the outage to show")
        for path, body in (
            ("/controller", {"name": "self-consumption"}),
            ("/override", {"battery_kw": 0, "minutes": 5}),
        ):
            reply = served.api.put(path, json=body)
            refusals_s.append(reply.elapsed.total_seconds())
            assert reply.status_code == 503
        trial.hold_limit(max(seconds - (time.monotonic() - began), 0))
        waiting = served.get("/status")["store"]["pending"]
        assert served.api.get(f"{served.url}/healthz").is_success
        outage_s = time.monotonic() - began
    gap_s, status = trial.longest_gap_s(), served.get("/status")
    assert gap_s < _LONGEST_GAP_S, gap_s
    assert max(refusals_s) < _LONGEST_REFUSAL_S, refusals_s
    assert (status["controller"], len(trial.events("override_set"))) == ("rubpc", 1)
    return {
        "outage, s": outage_s,
        "records that waited": waiting,
        "longest gap in the readings, s": gap_s,
        "slowest 503, s": max(refusals_s),
    }


@contextmanager
def _filled(folder):
    filler = folder / "filler"
    with suppress(OSError), filler.open("wb", buffering=0) as file:
        while True:
            file.write(bytes(4096))
    yield
    filler.unlink()


@contextmanager
def _writes_refused(pid):
    process = psutil.Process(pid)
    usual = process.rlimit(resource.RLIMIT_FSIZE)
    wait_for(process.children, what="the planner, which would inherit the limit")
    # The log stays below it, and the database's write-ahead log is beyond it already.
    process.rlimit(resource.RLIMIT_FSIZE, (16_384, usual[1]))
    yield
    process.rlimit(resource.RLIMIT_FSIZE, usual)
