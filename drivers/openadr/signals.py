"""From events to limits, dispatches and prices, with priorities resolved."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from drivers.openadr.ledger import KEPT_S
from drivers.openadr.messages import Event, Payload, quoted
from drivers.openadr.timeline import Slot, Timeline
from plant.errors import InputError
from plant.orders import Dispatch, Limit, Orders
from plant.series import Series, SeriesName, Supplied
from plant.site import Site
from plant.times import DAY, floor_to

_SOURCE = "openadr"
_MOST_VALUES = 100_000
_PRICES: dict[str, SeriesName] = {"PRICE": "buy_per_kwh", "EXPORT_PRICE": "sell_per_kwh"}
_CAPACITIES = {
    f"{direction}_CAPACITY_{kind}"
    for direction in ("IMPORT", "EXPORT")
    for kind in ("LIMIT", "SUBSCRIPTION")
}
_DISPATCH = "DISPATCH_SETPOINT"
_OLD_NAMES = {"CAPACITY_SUBSCRIPTION": "IMPORT_CAPACITY_SUBSCRIPTION"}
_TO_KW = {"KW": 1.0, "W": 0.001, "MW": 1000.0}
_TO_PER_KWH = {"KWH": 1.0, "MWH": 0.001}


@dataclass(frozen=True)
class Signals:
    """All that the server now asks. It replaces whatever an earlier `Signals` held."""

    orders: Orders
    """Those that have not ended. Ids start with "openadr:", and stay the same between polls."""
    prices: list[Supplied]
    defaults: tuple[Limit, ...]
    """Subscribed capacity wherever no limit is announced. It binds while the server is silent."""
    notes: tuple[str, ...]
    """What was ignored, and why."""


@dataclass(frozen=True, slots=True)
class _Span:
    start: float
    end: float
    value: float
    event_id: str
    rank: tuple[float, ...]
    """Of spans that overlap, the lowest wins."""


def signals_from(
    events: Iterable[tuple[Event, Timeline]], site: Site, now: float, notes: list[str]
) -> Signals:
    # Whole days, so that what repeats or never ends looks the same from poll to poll.
    today = floor_to(now, DAY)
    window = today - KEPT_S, today + 3 * DAY + site.horizon_s
    spans: dict[str, list[_Span]] = defaultdict(list)
    notes = list(notes)
    for event, timeline in events:
        ignored: list[str] = []
        room = _MOST_VALUES - sum(map(len, spans.values()))
        try:
            for kind, span in _spans(event, timeline, window, site, room, ignored):
                spans[kind].append(span)
        except InputError as error:
            ignored.append(f"ignored, since {error}")
        if now < timeline.end:
            notes += (f"event {quoted(event.id)}: {why}" for why in dict.fromkeys(ignored))

    limits: list[Limit] = []
    defaults: list[Limit] = []
    for direction in ("IMPORT", "EXPORT"):
        announced = _winners(spans[f"{direction}_CAPACITY_LIMIT"])
        limits += _limits(announced, direction, now)
        masks = [replace(span, event_id="", rank=(-math.inf,)) for span in announced]
        subscribed = _winners(masks + spans[f"{direction}_CAPACITY_SUBSCRIPTION"])
        defaults += _limits([span for span in subscribed if span.event_id], direction, now)
    dispatches = tuple(
        Dispatch(_order_id(span, "dispatch"), span.start, span.end, span.value)
        for span in _winners(spans[_DISPATCH])
        if now < span.end
    )
    prices = [
        Supplied(name, series, _SOURCE, now)
        for kind, name in _PRICES.items()
        if (series := _series(_winners(spans[kind])).between(*window)).intervals()
    ]
    return Signals(Orders(tuple(limits), dispatches), prices, tuple(defaults), tuple(notes))


def _spans(
    event: Event,
    timeline: Timeline,
    window: tuple[float, float],
    site: Site,
    room: int,
    ignored: list[str],
) -> list[tuple[str, _Span]]:
    slots = timeline.around(*window) if event.intervals else []
    if sum(len(payload.values) or 1 for slot in slots for payload in slot.payloads) > room:
        raise InputError(f"the events hold more than {_MOST_VALUES} values")
    priority = math.inf if event.priority is None else event.priority
    modified = event.modified
    spans = []
    for slot in slots:
        for payload in slot.payloads:
            kind = _OLD_NAMES.get(payload.type, payload.type)
            try:
                values = _values(event, payload, kind, site.identity.currency)
                for start, end, value in _split(slot, values):
                    rank = (priority, value if kind in _CAPACITIES else 0.0, -modified, -start)
                    span = _Span(start, min(end, timeline.end), value, event.id, rank)
                    spans.append((kind, span))
            except InputError as error:
                ignored.append(f"{quoted(payload.type)} is ignored: {error}")
    return spans


def _values(event: Event, payload: Payload, kind: str, currency: str) -> list[float]:
    """In kW, or per kWh."""
    if kind not in _PRICES and kind not in _CAPACITIES and kind != _DISPATCH:
        raise InputError("this type is not supported")
    descriptor = event.descriptor(payload.type)
    factors, usual = (_TO_PER_KWH, "KWH") if kind in _PRICES else (_TO_KW, "KW")
    factor = factors.get((descriptor.units or usual).upper())
    if factor is None:
        raise InputError(f"its unit is {quoted(descriptor.units)}, not {usual}")
    # `site.currency` is a label, and may be a symbol that no code could match.
    comparable = kind in _PRICES and len(currency) == 3 and currency.isalpha()
    if comparable and (descriptor.currency or currency).upper() != currency.upper():
        raise InputError(f"it is in {quoted(descriptor.currency)}, and site.currency is {currency}")
    values = payload.values
    if not values or not all(type(each) in (int, float) and abs(each) <= 1e9 for each in values):
        raise InputError("its values are not numbers")
    if kind in _CAPACITIES and min(values) < 0:
        raise InputError("a capacity cannot be negative")
    return [value * factor for value in values]


def _split(slot: Slot, values: list[float]) -> Iterator[tuple[float, float, float]]:
    """Several values share their interval evenly."""
    if len(values) > 1 and slot.end == math.inf:
        raise InputError("several values cannot share an endless interval")
    step_s = (slot.end - slot.start) / len(values)
    inner = [slot.start + step_s * index for index in range(1, len(values))]
    return zip([slot.start, *inner], [*inner, slot.end], values, strict=True)


def _winners(spans: list[_Span]) -> list[_Span]:
    """What holds at each moment, in order and without overlap."""
    waiting = sorted(spans, key=lambda span: (span.start, span.event_id), reverse=True)
    edges = sorted({edge for span in spans for edge in (span.start, span.end)})
    running: list[tuple[tuple[float, ...], int, _Span]] = []
    won: list[_Span] = []
    for start, end in pairwise(edges):
        while waiting and waiting[-1].start <= start:
            span = waiting.pop()
            heapq.heappush(running, (span.rank, len(waiting), span))
        while running and running[0][2].end <= start:
            heapq.heappop(running)
        if not running:
            continue
        best = running[0][2]
        last = won[-1] if won else None
        if last and (last.end, last.value, last.event_id) == (start, best.value, best.event_id):
            start = won.pop().start
        won.append(replace(best, start=start, end=end))
    return won


def _limits(spans: list[_Span], direction: str, now: float) -> Iterator[Limit]:
    for span in spans:
        if now < span.end:
            limits_kw = (span.value, None) if direction == "IMPORT" else (None, span.value)
            yield Limit(_order_id(span, direction.lower()), span.start, span.end, *limits_kw)


def _order_id(span: _Span, kind: str) -> str:
    return f"{_SOURCE}:{span.event_id}:{kind}:{span.start:.15g}"


def _series(spans: list[_Span]) -> Series:
    return Series.from_intervals((span.start, span.end, span.value) for span in spans)
