"""Faults of processes, clock and devices. Each checks what must hold, and returns its figures."""

import random
import signal
import threading
import time
from contextlib import suppress
from datetime import datetime

import httpx
import psutil

from plant.times import DAY, HOUR, format_time
from tests.clocks import ShiftedClock
from tests.faults.trial import HIGH_KW, IMPORT_LIMIT_KW, LOW_KW
from tests.processes import gridhelm, wait_for

_YEAR = 365 * DAY


def planner_fails(trial, deadline_s):
    """It hangs, and then its successor is killed in the middle of a plan."""
    trial.start("--set", f"control.deadline={deadline_s}s")
    served, figures = trial.served, {}
    for fault, cause in (("hung", "deadline"), ("killed", "died")):
        made = wait_for(lambda: served.get("/plan")["made"])
        (worker,) = psutil.Process(served.process.pid).children()
        worker.suspend()
        began = time.monotonic()
        served.api.put("/controller", json={"name": "rubpc"}).raise_for_status()
        if fault == "killed":
            time.sleep(1)
            worker.send_signal(signal.SIGKILL)
        else:
            trial.hold_limit()
        wait_for(lambda was=made: served.get("/plan")["made"] != was, deadline_s + 60)
        figures[f"from a {fault} planner to a new plan, s"] = time.monotonic() - began
        wait_for(lambda it=cause: it in str(trial.events("plan_failed")))
        assert not worker.is_running()
    trial.hold_limit()
    return figures


def killed(trial, times, flush_s, seed=0):
    """kill -9: a fifth of them while it starts, and every other one amid changes by the API."""
    chance, acknowledged, kills = random.Random(seed), [], []
    began = time.monotonic()
    trial.start()
    start_s = time.monotonic() - began
    for turn in range(times):
        if turn % 5 == 2:
            time.sleep(chance.uniform(0, start_s))
            trial.kill()
        else:
            trial.served.await_health()
            healthy = time.time()
            trial.witness.set(chance.choice((LOW_KW, LOW_KW, HIGH_KW)))
            changing = threading.Thread(target=_put_limits, args=[trial.served, turn, acknowledged])
            if turn % 2:
                count = len(acknowledged)
                changing.start()
                wait_for(lambda before=count: len(acknowledged) > before)
            time.sleep(chance.uniform(0, 1.5 * flush_s + 0.5))
            kills.append((healthy, time.time()))
            trial.kill()
            if turn % 2:
                changing.join()
        trial.launch()
    trial.served.await_health()
    trial.witness.set(LOW_KW)
    trial.hold_limit()

    stored = {limit["id"] for limit in trial.served.get("/dso/limits")["limits"]}
    told = {event["message"].split()[2] for event in trial.events("limit_set")}
    assert set(acknowledged) <= stored == told
    ends = [row["time"] + row["seconds"] for row in trial.readings()]
    lost_s = [kill - max([up, *(end for end in ends if end < kill)]) for up, kill in kills]
    assert max(lost_s) < flush_s + 2, lost_s
    return {
        "changes acknowledged and kept": len(acknowledged),
        "most readings lost, s": max(lost_s),
    }


def clock_steps(trial, seconds):
    """An hour ahead, back to the true time, an hour behind and back. Then two wrong boots."""
    clock = ShiftedClock(trial.folder)
    trial.variables |= clock.variables
    trial.start()
    for shift_s in (HOUR, 0, -HOUR, 0):
        clock.shift(shift_s)
        _await_plan_at(trial, shift_s)
        trial.hold_limit(seconds)  # The override of 50 minutes must outlast each step.
    wait_for(lambda: len(trial.events("clock_stepped")) == 4)
    missed = trial.served.metric("missed_cycles_total")
    _boot_in_wrong_years(trial, clock, seconds)
    return {"cycles missed over four steps": missed}


def _boot_in_wrong_years(trial, clock, seconds):
    """It boots in 1970 and ten years ahead, and is then put right. No history may be pruned."""
    before = wait_for(trial.readings)
    for shift_s in (60 - time.time(), 10 * _YEAR):
        trial.kill()
        clock.shift(shift_s)
        trial.start()
        _await_plan_at(trial, shift_s)
        trial.hold_limit(seconds)
        clock.shift(0)
        _await_plan_at(trial, 0)
        trial.hold_limit()
    after = trial.readings()
    assert all(row in after for row in before)


def garbage(trial, seconds):
    """From each device in turn, under a load that passes the limit unless the battery helps."""
    witness = trial.witness
    for device in ("meter", "inverter", "battery"):
        trial.hold_limit()
        witness.set(HIGH_KW, garbage=[device])
        time.sleep(seconds)
        wait_for(lambda: witness.grid_kw <= IMPORT_LIMIT_KW)
        assert not trial.served.get("/status")["stalled"]
        witness.set(LOW_KW)
    trial.hold_limit()
    wait_for(
        lambda: all(it["state"] == "ok" for it in trial.served.get("/status")["devices"]),
        what="every device to be sound again",
    )
    trial.longest_gap_s()
    loads_kw = [abs(row["load_kw"]) for row in trial.readings() if row["load_kw"] is not None]
    return {"largest load recorded, kW": max(loads_kw)}


def second_instance(trial):
    """On the same database, on another, and with the devices under another name."""
    elsewhere, slowest_s = {"XDG_DATA_HOME": str(trial.folder / "elsewhere")}, 0.0
    renamed = [f"--set=devices.{index}.host=localhost" for index in range(3)]
    for variables, settings in ((trial.variables, []), (elsewhere, []), (elsewhere, renamed)):
        began = time.monotonic()
        second = gridhelm(
            trial.folder, "serve", *trial.arguments, *settings, "--port=0", **variables
        )
        assert (second.returncode, "already running" in second.stderr) == (2, True), second.stderr
        slowest_s = max(slowest_s, time.monotonic() - began)
    trial.hold_limit()
    return {"slowest refusal, s": slowest_s}


def _put_limits(served, turn, acknowledged):
    period = {
        "start": format_time(time.time() + 9 * DAY),
        "end": format_time(time.time() + 10 * DAY),
    }
    with suppress(httpx.TransportError):
        for count in range(18):
            name = f"{turn}-{count}"
            if served.api.put(
                f"/dso/limits/{name}", json=period | {"import_limit_kw": 7}
            ).is_success:
                acknowledged.append(name)
            time.sleep(0.2)


def _await_plan_at(trial, shift_s):
    def is_planned():
        made = trial.served.get("/plan")["made"]
        return made and abs(datetime.fromisoformat(made).timestamp() - time.time() - shift_s) < 1000

    wait_for(is_planned, what="a plan for the new time")
