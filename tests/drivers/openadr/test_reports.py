import json
from dataclasses import dataclass

import numpy as np
import pytest

from drivers.http import RemoteError
from drivers.openadr import Ven
from plant.plans import Plan, Step
from plant.series import Series
from plant.times import HOUR
from tests.loopback import Reply
from tests.sites import at, make_site
from tests.vtn import event, serving_vtn

T = at("2026-06-10T12:00Z")
SOON = 30  # After an interval's end, by when its readings are stored.


@dataclass
class Source:
    grid_kw: tuple = (2.0,) * 48
    """For each half hour from T."""
    planned: bool = True

    def past(self, name, start, end):
        values = self.grid_kw if name == "grid_kw" else np.arange(48) / 100 + 0.3
        return Series.regular(T, 1800, values).between(start, end)

    def plan(self):
        def step(index, grid_kw, soc):
            start = T + index * HOUR
            return Step(start, start + HOUR, 0, -5, 5, "", 1, 0, 0, grid_kw, soc, 0.3, 0.1)

        steps = [step(0, 3, 0.6), step(1, -2, 0.4), step(2, 1, 0.4)]
        return Plan("rubpc", steps, 0.5, 0) if self.planned else None


def asking(vtn, hours=2, fields=(), duration="PT1H", **descriptor):
    asks = {"reportDescriptors": [{"payloadType": "USAGE"} | descriptor]}
    vtn.put(event("e", T, duration, asks | dict(fields), PRICE=[0.2] * hours))
    ven = Ven(make_site(*vtn.settings), {})
    ven.poll(T)
    return ven


def intervals(report):
    return report["resources"][0]["intervals"]


def values(report):
    return [[p["values"][0] for p in each["payloads"]] for each in intervals(report)]


def ids(vtn):
    return [[each["id"] for each in intervals(report)] for report in vtn.reports]


@pytest.mark.parametrize("version", ["3.1", "3.0"])
def test_usage_is_sent_once_after_the_event_even_across_a_restart(monkeypatch, version):
    with serving_vtn(monkeypatch, version) as vtn:
        ven = asking(vtn, aggregate=True)
        ven.report(T + 2 * HOUR - 1, Source())
        assert vtn.reports == []
        ven.report(T + 2 * HOUR + SOON, Source((2, 4, -6, 1)))
        restarted = Ven(make_site(*vtn.settings), json.loads(json.dumps(ven.memory())))
        restarted.poll(T + 3 * HOUR)
        restarted.report(T + 3 * HOUR, Source())
    (report,) = vtn.reports
    assert (values(report), ids(vtn)) == ([[3], [0.5]], [[10, 11]])
    assert report["resources"][0]["resourceName"] == "AGGREGATED_REPORT"
    period = intervals(report)[1]["intervalPeriod"]
    assert period == {"start": "2026-06-10T13:00:00Z", "duration": "PT3600S"}
    assert ("programID" in report) == (version == "3.0")


@pytest.mark.parametrize(
    ("payload_type", "historical", "expected"),
    [
        ("DEMAND", True, [3, 0.5]),
        ("READING", True, [3, -2.5]),
        ("STORAGE_CHARGE_LEVEL", True, [0.31, 0.33]),
        ("STORAGE_USABLE_CAPACITY", True, [8, 8]),
        ("STORAGE_MAX_DISCHARGE_POWER", True, [5, 5]),
        ("USAGE", False, [3, 0]),
        ("USAGE_FORECAST", True, [3, -2]),
        ("STORAGE_CHARGE_LEVEL", False, [0.6, 0.4]),
        ("STORAGE_DISPATCH_FORECAST", False, [5, 3]),
    ],
)
def test_each_quantity(vtn, payload_type, historical, expected):
    ven = asking(vtn, payloadType=payload_type, historical=historical)
    for now in (T, T + 2 * HOUR + SOON):
        ven.report(now, Source((2, 4, -6, 1)))
    (report,) = vtn.reports
    assert values(report) == [[value] for value in expected]


def test_energy_follows_the_length_of_the_interval(vtn):
    asking(vtn, duration="PT15M").report(T + HOUR, Source())
    assert values(vtn.reports[0]) == [[0.5], [0.5]]


def test_what_was_not_measured_is_never_zero(vtn):
    asking(vtn).report(T + 3 * HOUR, Source((2, np.nan)))
    assert values(vtn.reports[0]) == [[2, "ESTIMATED"], ["MISSING"]]


@pytest.mark.parametrize(
    ("timing", "expected"),
    [
        ({"startInterval": 1, "numIntervals": 3}, {4: [11, 12, 13]}),
        ({"numIntervals": 2}, {6: [14, 15]}),
        ({"startInterval": 4}, {6: [14, 15]}),
        ({"frequency": 3, "repeat": -1}, {3: [10, 11, 12], 6: [13, 14, 15]}),
        ({"frequency": 4, "repeat": -1}, {4: [10, 11, 12, 13], 6: [14, 15]}),
        (
            {"startInterval": 1, "numIntervals": 2, "frequency": 2, "repeat": 2},
            {2: [10, 11], 4: [12, 13]},
        ),
        (
            {"historical": False, "numIntervals": 2, "frequency": 1, "repeat": -1},
            {0: [10, 11], 1: [11, 12], 2: [12]},
        ),
        ({"repeat": 0}, {}),
    ],
)
def test_reports_come_when_asked(vtn, timing, expected):
    ven = asking(vtn, 6, **timing)
    sent = {}
    for hour in range(9):
        ven.report(T + hour * HOUR + SOON, Source())
        if vtn.reports:
            (sent[hour],) = ids(vtn)
            vtn.reports.clear()
    assert sent == expected


def test_a_looping_event_is_reported_each_round(vtn):
    asking(vtn, fields={"duration": "P9999Y"}, repeat=-1).report(T + 5 * HOUR, Source())
    assert ids(vtn) == [[10, 11], [10, 11]]


def test_a_rolling_forecast_over_implied_intervals_waits_for_a_plan(vtn):
    rolling = {"startInterval": 0, "numIntervals": 24, "frequency": 1, "repeat": -1}
    period = {"intervalPeriod": {"start": "2026-06-09T12:00:00Z", "duration": "PT1H"}}
    ven = asking(vtn, 0, period, payloadType="USAGE_FORECAST", historical=False, **rolling)
    ven.report(T, Source(planned=False))
    assert vtn.reports == []
    ven.report(T + 60, Source())
    assert (ids(vtn), values(vtn.reports[0])) == ([[24, 25, 26]], [[3], [-2], [1]])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"hours": 1, "duration": "P9999Y"}, [[10], [10]]),
        ({"frequency": 0}, [[0], [1]]),
        ({"hours": 0, "fields": {"intervalPeriod": {}}}, [[0], [1]]),
        ({"duration": "PT0S"}, []),
    ],
)
def test_where_the_times_are_ours_each_quarter_hour_is_reported(vtn, options, expected):
    asking(vtn, **options).report(T + 1800 + SOON, Source())
    assert ids(vtn) == expected


def test_of_reports_due_before_the_event_was_seen_only_the_last_is_sent(vtn):
    asking(vtn, 6, frequency=1, repeat=-1)
    late = Ven(make_site(*vtn.settings), {})
    late.poll(T + 3.5 * HOUR)
    late.report(T + 3.5 * HOUR, Source())
    assert ids(vtn) == [[12]]


def test_reports_missed_in_an_outage_follow_in_order(vtn):
    ven = asking(vtn, 24, frequency=1, repeat=-1)
    vtn.intercept = lambda _: Reply(status=503)
    with pytest.raises(RemoteError):
        ven.report(T + 2 * HOUR, Source())
    vtn.intercept = lambda _: None
    ven.report(T + 25 * HOUR, Source())
    assert len(vtn.reports) == 20
    ven.report(T + 25 * HOUR, Source())
    assert ids(vtn) == [[10 + hour] for hour in range(24)]


@pytest.mark.parametrize(("status", "refusals"), [(400, 1), (409, 0)])
def test_a_refused_report_is_not_sent_again(vtn, status, refusals):
    ven = asking(vtn)
    vtn.intercept = lambda request: request.path == "/reports" and Reply(status=status)
    assert len(ven.report(T + 3 * HOUR, Source())) == refusals
    ven.report(T + 3 * HOUR, Source())
    assert sum(request.path == "/reports" for request in vtn.requests) == 1


def test_a_failed_login_drops_no_report(vtn):
    ven = asking(vtn)
    vtn.intercept = lambda request: request.path == "/auth/token" and Reply(status=400)
    with pytest.raises(RemoteError, match="cannot log in"):
        ven.report(T + 3 * HOUR, Source())
    vtn.intercept = lambda _: None
    ven.report(T + 3 * HOUR, Source())
    assert len(vtn.reports) == 1


def test_what_cannot_be_reported_is_noted_and_the_event_still_applies(vtn):
    ven = asking(vtn, payloadType="READING", units="VOLTS")
    signals = ven.signals(T)
    assert signals.notes == (
        "event 'e': a report is not sent: READING is given in KW, not 'VOLTS'",
    )
    assert signals.prices[0].series.at(T) == 0.2
    ven.report(T + 3 * HOUR, Source())
    assert vtn.reports == []
