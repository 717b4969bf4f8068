"""GET /history and GET /events."""

import csv
import io

import pytest

from plant.events import Event
from plant.series import Series
from plant.times import DAY, HOUR, format_time
from service.api import history
from service.api.history import HistoryPage
from tests.recordings import T0, base_client, record, recorder_for, sample

ALL_TIME = "from=1970-01-01T00:00:00Z&to=2200-01-01T00:00:00Z"


def pages(client, link, key="rows"):
    found = []
    while link:
        response = client.get(link)
        assert response.status_code == 200, response.text
        found.append(response.json()[key])
        link = response.json()["next"]
    return found


def rows(client, query):
    return [row for page in pages(client, f"/api/v1/history?{query}") for row in page]


def test_the_default_is_the_last_hour_as_stored(store):
    record(store, [sample(T0 - HOUR - 1, load_kw=9), sample(T0 - 2, load_kw=0.3, heat_kw=2)], T0)
    record(store, [sample(T0 - 0.75, 0.5, load_kw=None, soc=0.5)])
    response = base_client(store).get("/api/v1/history")
    HistoryPage.model_validate_json(response.content)
    first, second = response.json()["rows"]
    assert {name: value for name, value in first.items() if value is not None} == {
        "time": "2026-03-01T23:59:58Z",
        "seconds": 1,
        "load_kw": 0.3,
        "heat_kw": 2,
        "zone": "white",
        "controller": "rubpc",
        "reason": "Following the plan.",
    }
    assert (second["time"], second["load_kw"]) == ("2026-03-01T23:59:59.250Z", None)
    assert response.json()["next"] is None


def test_a_mean_says_for_how_long_a_value_was_known(store):
    record(store, [sample(T0, 20, load_kw=1, pv_kw=None), sample(T0 + 20, 40, load_kw=4, pv_kw=2)])
    (row,) = rows(base_client(store, T0 + 60), "step=15min")
    assert (row["seconds"], row["load_kw"], row["pv_kw"]) == (60, 3, 2)
    assert row["known_seconds"] == {"pv_kw": 40}


@pytest.mark.parametrize(
    ("zone", "first", "hours"),
    [
        ("Europe/Berlin", "2026-03-27T23:00:00Z", [24, 23, 24]),
        ("Asia/Kathmandu", "2026-03-27T18:15:00Z", [24, 24, 24]),
    ],
)
def test_days_are_the_site_s_own(store, zone, first, hours):
    store.history.seed("load_kw", Series.regular(T0 + 20 * DAY, DAY, [1] * 14))
    query = "from=2026-03-28T12:00:00+01:00&to=2026-03-30T12:00:00Z&step=1d"
    found = rows(base_client(store, zone=zone), query)
    assert (found[0]["time"], [row["seconds"] / HOUR for row in found]) == (first, hours)


@pytest.mark.parametrize("step", ["", "&step=20s", "&step=1min", "&step=1h", "&step=7d"])
def test_pages_give_everything_once_and_skip_empty_years(store, monkeypatch, step):
    monkeypatch.setattr(history, "_MOST_ROWS", 7)
    repeated = [sample(T0 + 10 * (index // 2), 10, load_kw=1) for index in range(40)]
    record(store, [sample(0, 10, load_kw=1), *repeated[:25]], T0)
    record(store, [*repeated[25:], sample(T0 + 3000 * DAY, 10, load_kw=1)])
    found = pages(base_client(store), f"/api/v1/history?{ALL_TIME}{step}")
    times = [row["time"] for page in found for row in page]
    assert times == sorted(times)
    assert sum(row["seconds"] for page in found for row in page) == 420
    assert max(map(len, found)) <= 7
    assert len(found) < 30  # Only the half hours around the three runs may take pages.


def test_a_stuck_clock_does_not_page_for_ever(store, monkeypatch):
    monkeypatch.setattr(history, "_MOST_ROWS", 3)
    record(store, [sample(T0 + second, load_kw=1) for second in [0] * 5 + [1]])
    assert len(rows(base_client(store, T0 + 60), "")) == 6


def test_imports_show_as_stored(store):
    store.history.seed("load_kw", Series.regular(T0 - 1800, 900, [1, 2]))
    found = rows(base_client(store), "")
    assert [(row["seconds"], row["load_kw"]) for row in found] == [(900, 1), (900, 2)]


def test_csv_keeps_text_from_being_a_formula(store, monkeypatch):
    monkeypatch.setattr(history, "_MOST_ROWS", 3)
    reasons = ["=1+1", ' @a,"b"\n', "Holding.", "On the next page."]
    values = {"grid_kw": -1.5, "+car": None}
    record(store, [sample(T0 - 9 + i, 1, reason, **values) for i, reason in enumerate(reasons)])
    client = base_client(store)
    response = client.get("/api/v1/history?format=csv")
    assert response.headers["content-type"].startswith("text/csv")
    table = list(csv.DictReader(io.StringIO(response.text)))
    assert [row["reason"] for row in table] == ["'=1+1", '\' @a,"b"\n', "Holding."]
    assert (table[0]["grid_kw"], table[0]["soc"], table[0]["'+car"]) == ("-1.5", "", "")
    assert reasons[3] in client.get(response.links["next"]["url"]).text


def test_bad_queries_are_refused_with_their_cause(store):
    client = base_client(store)
    for query, cause in {
        "history?from=yesterday": "query.from",
        "history?to=9999-12-31T23:59:59Z": "1970 to 2200",
        "history?from=2030-01-01T00:00:00Z": "must not be after",
        "history?step=0s": "a step is",
        "history?step=86399s": "a step is",
        "history?step=999999d": "a step is",
        "history?step=fast": "query.step",
        "history?format=xml": "query.format",
        "events?limit=100000": "query.limit",
        "events?level=loud": "query.level",
        f"events?before={10**30}": "query.before",
    }.items():
        response = client.get(f"/api/v1/{query}")
        assert (response.status_code, cause in response.json()["detail"]) == (422, True), query


def test_events_come_newest_first_filtered_and_paged(store):
    recorder = recorder_for(store)
    for number in range(7):
        kind, level = ("fault", "error") if number % 2 else ("change", "info")
        recorder.add_event(Event(T0 + number, kind, str(number), level, f"user{number}"))
    recorder.flush()
    client = base_client(store)

    def messages(query):
        found = pages(client, f"/api/v1/events?{query}", "events")
        return ["".join(event["message"] for event in page) for page in found]

    assert messages("") == ["6543210"]
    assert messages("limit=2&kind=change") == ["64", "20"]
    assert messages("level=error&level=warning") == ["531"]
    assert messages("actor=user3") == ["3"]
    assert messages("kind=%00'--") == [""]
    assert messages(f"from={format_time(T0 + 2)}&to={format_time(T0 + 4)}") == ["32"]
