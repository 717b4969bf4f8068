import json
import math
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from drivers.openadr import Ven
from plant.series import Series
from plant.times import DAY, HOUR, format_time
from tests.damage import damaged
from tests.sites import at, make_site, shared
from tests.vtn import CLIENT_ID, event

T = at("2026-06-10T12:00Z")
URL = "http://127.0.0.1:1"  # Never asked: these tests start from stored events.
SITE = make_site(f"openadr.url={URL}")


def signals_of(*events, now=T, draw=0.0):
    stored = {
        str(index): {"text": json.dumps(each), "digest": "", "began": T, "draw": draw}
        for index, each in enumerate(events)
    }
    return Ven(SITE, {"url": URL, "events": stored}).signals(now)


def hours(limits):
    return [((c.start - T) / HOUR, (c.end - T) / HOUR, c.import_limit_kw) for c in limits]


def limits_of(*events, **options):
    return hours(signals_of(*events, **options).orders.limits)


def cap(start_h, duration, *values_kw, name="e", **fields):
    return event(name, T + start_h * HOUR, duration, fields, IMPORT_CAPACITY_LIMIT=values_kw)


def test_all_examples_of_the_user_guide_load(vtn):
    examples = json.loads(shared("openadr/3.1.0/user-guide-events.json").read_text())["examples"]
    assert len(examples) == 20
    site = make_site(*vtn.settings, "site.currency=USD", "openadr.targets=VEN-99")
    midnight = at("2023-02-10T00:00Z")
    read = {}
    for example in examples:
        number = example["caption"].split()[1].rstrip(":")
        vtn.put(example["event"] | {"id": "e"}, checked=False)
        now = at("2025-06-25T00:00Z") if number == "7.3-1" else midnight
        read[number] = signals = Ven(site, {}).poll(now)
        assert (
            signals.prices
            or signals.orders.limits
            or signals.orders.dispatches
            or (
                signals.defaults or signals.notes or number == "8.10.2-4"  # It has no length.
            )
        )
        assert all("not supported" in note or "given in" in note for note in signals.notes)

    assert read["7.3-1"].prices[0].series.values.tolist() == [0.17, 0.03, 0.11]
    assert (read["7.4-1"].prices[0].series.edges - midnight).tolist() == [0, HOUR, 3 * HOUR]
    (forever,) = read["8.9.3-1"].orders.dispatches
    assert (forever.start, forever.end, forever.grid_kw) == (midnight, math.inf, 0.5)
    envelope = read["8.10.1-1"].orders
    assert envelope.tightest(99, 99, midnight, midnight + 1800) == (10, 4)
    assert envelope.tightest(99, 99, midnight + 1800, midnight + 3600) == (8, 6)
    assert read["8.10.2-1"].defaults[0].import_limit_kw == 240
    assert read["7.7-1"].notes == ()


def test_priority_wins_only_where_events_conflict():
    low, high = cap(0, "PT4H", 3), cap(1, "PT1H", 8, name="high", priority=5)
    export = event("other", T, "PT4H", {"priority": 0}, EXPORT_CAPACITY_LIMIT=[1])
    assert limits_of(low, high, export) == [(0, 1, 3), (1, 2, 8), (2, 4, 3), (0, 4, None)]


@given(st.lists(st.tuples(*[st.integers(0, 6)] * 3, st.none() | st.integers(0, 2)), max_size=6))
@settings(max_examples=60)
def test_each_hour_has_the_tightest_limit_of_the_first_priority(rows):
    events = [
        cap(start, f"PT{length}H", kw, name=f"e{index}", priority=priority)
        for index, (start, length, kw, priority) in enumerate(rows)
    ]
    orders = signals_of(*events).orders
    assert len({limit.id for limit in orders.limits}) == len(orders.limits)
    for hour in range(13):
        ranked = [(9 if p is None else p, kw) for s, n, kw, p in rows if s <= hour < s + n]
        found_kw, _ = orders.tightest(99, 99, T + hour * HOUR, T + (hour + 1) * HOUR)
        assert found_kw == min(ranked, default=(9, 99))[1]


def test_of_equal_dispatches_the_last_changed_wins():
    old, new = (
        event(name, T, "PT1H", {"modificationDateTime": format_time(when)}, DISPATCH_SETPOINT=[kw])
        for name, when, kw in (("a", T - 60, 1), ("b", T - 30, -2))
    )
    for events in ((old, new), (new, old)):
        assert signals_of(*events).orders.dispatch_at(T).grid_kw == -2


def test_an_interval_may_have_its_own_period_and_packed_values():
    uneven = cap(0, "PT1H", 1, [2, 3], 4, 5)
    _, packed, later, last = uneven["intervals"]
    packed["intervalPeriod"] = {"duration": "PT3H"}
    later["intervalPeriod"] = {"start": format_time(T + 6 * HOUR)}
    last["intervalPeriod"] = {"start": "0001-01-01T00:00:00", "duration": "P9999Y"}
    assert limits_of(uneven) == [(0, 1, 1), (1, 2.5, 2), (2.5, 4, 3), (6, 7, 4), (7, math.inf, 5)]


@pytest.mark.parametrize(
    ("duration", "expected"),
    [
        ("PT0S", []),
        ("PT90M", [(0, 1, 1), (1, 1.5, 2)]),
        ("PT3H", [(0, 1, 1), (1, 2, 2), (2, 3, 1)]),
    ],
)
def test_the_events_duration_cuts_or_repeats_its_intervals(duration, expected):
    assert limits_of(cap(0, "PT1H", 1, 2) | {"duration": duration}) == expected


def test_months_follow_the_calendar():
    start = at("2027-01-31T00:00Z")
    (limit,) = signals_of(cap((start - T) / HOUR, "P1Y1M1DT1.5S", 1)).orders.limits
    assert limit.end == at("2028-03-01T00:00:01.5Z")


def test_a_daily_tariff_repeats_for_years():
    tariff = event("e", T - 900 * DAY, "PT12H", PRICE=[0.3, -0.1], EXPORT_PRICE=[0.05, 0.05])
    buy, sell = signals_of(tariff | {"duration": "P9999Y"}).prices
    assert (buy.name, sell.name, buy.source) == ("buy_per_kwh", "sell_per_kwh", "openadr")
    assert [buy.series.at(T + h * HOUR) for h in (-1, 0, 12, 48)] == [-0.1, 0.3, -0.1, 0.3]
    assert sell.series.at(T + DAY) == 0.05


def test_a_price_without_end_gives_a_finite_series():
    (price,) = signals_of(event("e", "0001-01-01", "P9999Y", PRICE=[0.2])).prices
    assert T + 2 * DAY < price.series.end < T + 10 * DAY


def test_a_random_shift_moves_all_intervals_and_never_before_now():
    planned, now = cap(2, "PT1H", 1, 2), event("n", "0001-01-01", "PT1H", IMPORT_CAPACITY_LIMIT=[1])
    for each in (planned, now):
        each["intervalPeriod"]["randomizeStart"] = "PT1H"
    assert limits_of(planned, draw=-0.5) == [(1.5, 2.5, 1), (2.5, 3.5, 2)]
    assert limits_of(now, draw=-0.5) == [(0.5, 1.5, 1)]


def test_cancelled_and_ended_events_ask_nothing():
    cancelled = event("e", "0001-01-01", "PT0S", {"duration": "P1D"}, IMPORT_CAPACITY_LIMIT=[1])
    signals = signals_of(cancelled, cap(-1, "PT1H", 1))
    assert (signals.orders.limits, signals.notes) == ((), ())


def test_the_subscription_is_the_default_where_no_limit_is_announced():
    subscription = event("s", T, "P9999Y", IMPORT_CAPACITY_SUBSCRIPTION=[4])
    signals = signals_of(subscription, cap(0, "PT1H", 9))
    assert hours(signals.orders.limits) == [(0, 1, 9)]
    assert hours(signals.defaults) == [(1, math.inf, 4)]


def described(name, **descriptor):
    return {"payloadDescriptors": [{"payloadType": name} | descriptor]}


@pytest.mark.parametrize(
    ("faulty", "why"),
    [
        (cap(0, "PT1H", -1), "cannot be negative"),
        (cap(0, "PT1H", True), "not numbers"),
        (cap(0, "PT1H", math.nan), "not numbers"),
        (cap(0, "P9999Y", [1, 2]), "endless interval"),
        (cap(0, "-PT1H", 1), "intervalPeriod.duration: not a duration"),
        (cap(0, None, 1), "no duration"),
        (cap(0, "PT0.001S", 1), "shorter than a second"),
        (cap(0, "PT1H", 1, intervalPeriod={"duration": "PT1H"}), "no start"),
        (event("e", "2026-06-10T12:00", "PT1H", PRICE=[1]), "time with a zone"),
        (cap(0, "PT1H", 1, **described("IMPORT_CAPACITY_LIMIT", units="AMPS")), "'AMPS', not KW"),
        (event("e", T, "PT1H", described("PRICE", currency="SEK"), PRICE=[1]), "site.currency"),
        (cap(0, "PT1S", 1, 2) | {"duration": "P9999Y"}, "more than 20000 intervals"),
        (cap(0, "PT1H", [1] * 100_001), "more than 100000 values"),
    ],
)
def test_a_faulty_event_is_noted_and_harms_no_other(faulty, why):
    signals = signals_of(faulty, cap(0, "PT1H", 5, name="sound"))
    assert (hours(signals.orders.limits), signals.prices) == ([(0, 1, 5)], [])
    (note,) = signals.notes
    assert why in note


def full_event():
    wanted = {"payloadType": "USAGE", "startInterval": 0, "numIntervals": 1, "frequency": 1}
    asks = [wanted | {"repeat": 2, "historical": True}]
    fields = {"duration": "PT6H", "priority": 1, "reportDescriptors": asks, "targets": [CLIENT_ID]}
    full = event("e", T, "PT1H", fields, PRICE=[[1, 2], 3], IMPORT_CAPACITY_LIMIT=[4, 5])
    full["intervals"][1]["intervalPeriod"] = full["intervalPeriod"] | {"randomizeStart": "PT1M"}
    return full


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_no_damaged_event_stops_the_client(vtn, data):
    full = full_event()
    part = data.draw(st.sampled_from([key for key in full if key not in ("id", "programID")]))
    vtn.put(full | {part: data.draw(damaged(full[part]))}, checked=False)
    ven = Ven(make_site(*vtn.settings, f"openadr.token_url={vtn.url}/auth/token"), {})
    signals = ven.poll(T)
    assert all(limit.start < limit.end for limit in signals.orders.limits)
    assert all(math.isfinite(price.series.end) for price in signals.prices)
    source = SimpleNamespace(past=lambda *_: Series.empty(), plan=lambda: None)
    assert ven.report(T + 1.5 * HOUR, source) == []
    json.dumps(ven.memory(), allow_nan=False)
