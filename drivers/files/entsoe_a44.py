"""Day-ahead prices in ENTSO-E's A44 document."""

import math
import re
from datetime import datetime
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from drivers.files.choices import Found
from drivers.files.unpacking import check_size, decode
from plant.errors import InputError
from plant.series import Series
from plant.times import DAY, HOUR, MINUTE

_MAX_POINTS = 1_000_000
_DAY_AHEAD = "A01"
_OMITS_REPEATS = "A03"
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


def parse_a44(content: bytes, source: str) -> Series:
    """Prices per kWh, at the finest resolution in the document."""
    return read_a44(decode(check_size(content, source), source), source).series["price_per_kwh"]


def read_a44(text: str, source: str) -> Found:
    try:
        return _prices(ElementTree.fromstring(text.lstrip(), forbid_dtd=True))
    except DefusedXmlException:
        raise InputError(f"{source}: XML with a DTD or entities is refused") from None
    except ParseError as error:
        raise InputError(f"{source}: this is not well-formed XML ({error})") from None
    except (ValueError, OverflowError) as error:
        raise InputError(f"{source}: {error}") from None


def _prices(document: Element) -> Found:
    offered = [(a, p) for a in _day_ahead_auctions(document) for p in a.iterfind("{*}Period")]
    if not offered:
        reason = document.findtext("{*}Reason/{*}text", "").strip()[:200]
        raise ValueError(f"it holds no price: {reason or 'no ENTSO-E day-ahead series is in it'}")
    periods = _main_auction(offered)
    step_s = math.gcd(*(int(_resolution_s(period)) for _, period in periods))
    if sum(end - start for start, end in (_span(p) for _, p in periods)) > step_s * _MAX_POINTS:
        raise ValueError(f"it spans more than {_MAX_POINTS} intervals")
    series = Series.from_intervals(
        interval for auction, period in periods for interval in _intervals(auction, period, step_s)
    )
    if not len(series):
        raise ValueError("it holds no price")
    notes = ["read as ENTSO-E day-ahead prices, converted to per kWh"]
    if len(periods) < len(offered):
        notes.append("it holds several auctions for the same days; took the main one")
    return Found({"price_per_kwh": series}, notes)


def _main_auction(periods: list[tuple[Element, Element]]) -> list[tuple[Element, Element]]:
    """Tariffs follow sequence 1 or, in documents without sequences, the hourly auction."""
    sequences = {
        auction: int(auction.findtext("{*}" + _SEQUENCE) or 1) for auction in dict(periods)
    }
    first = min(sequences.values())
    finest_first = sorted(periods, key=lambda pair: _resolution_s(pair[1]))
    return list({_span(p): (a, p) for a, p in finest_first if sequences[a] == first}.values())


def _day_ahead_auctions(document: Element) -> list[Element]:
    auctions = [
        auction
        for auction in document.iterfind("{*}TimeSeries")
        if auction.findtext("{*}contract_MarketAgreement.type", _DAY_AHEAD).strip() == _DAY_AHEAD
    ]
    if auctions and (kind := document.findtext("{*}type", "A44").strip()) != "A44":
        raise ValueError(f"this is a document of type {kind[:20]!r}; prices are A44")
    for tag, what in (("in_Domain.mRID", "bidding zones"), ("currency_Unit.name", "currencies")):
        if len({auction.findtext("{*}" + tag, "").strip() for auction in auctions}) > 1:
            raise ValueError(f"it mixes {what}. Download one at a time")
    return auctions


def _intervals(auction: Element, period: Element, step_s: int) -> list[tuple[float, float, float]]:
    start, end = _span(period)
    resolution_s = _resolution_s(period)
    unit = auction.findtext("{*}price_Measure_Unit.name", "MWH").strip().upper()
    if unit not in ("MWH", "KWH"):
        raise ValueError(f"prices are per {unit[:20]!r}, not per MWh")
    prices = np.full(round((end - start) / resolution_s), np.nan)
    for point in period.iterfind("{*}Point"):
        position, amount = _text(point, "position"), _text(point, "price.amount")
        place = f"point {position[:20]!r} of the period from {_text(period, 'timeInterval/start')}"
        if not position.isdecimal() or not 1 <= int(position) <= len(prices):
            raise ValueError(f"{place} lies outside it")
        if not re.fullmatch(r"[-+]?\d{0,9}\.?\d+", amount):
            raise ValueError(f"{place}: {amount[:20]!r} is not a price")
        prices[int(position) - 1] = round(float(amount) / (1000 if unit == "MWH" else 1), 9)
    if auction.findtext("{*}curveType", "").strip() == _OMITS_REPEATS:
        prices = prices[np.maximum.accumulate(np.arange(len(prices)) * ~np.isnan(prices))]
    return Series.regular(start, step_s, prices.repeat(int(resolution_s) // step_s)).intervals()


def _span(period: Element) -> tuple[float, float]:
    start, end = (
        datetime.fromisoformat(_text(period, f"timeInterval/{tag}")[:40])
        for tag in ("start", "end")
    )
    if start.tzinfo is None or end.tzinfo is None or end <= start:
        raise ValueError(f"the period from {start} to {end} lacks a zone or runs backwards")
    return start.timestamp(), end.timestamp()


def _resolution_s(period: Element) -> float:
    text = _text(period, "resolution")
    match = re.fullmatch(r"PT([1-9]\d{0,3})([MH])|P(1)(D)", text)
    if match is None:
        raise ValueError(f"the resolution {text[:20]!r} is not one such as PT15M")
    return int(match[1] or match[3]) * {"M": MINUTE, "H": HOUR, "D": DAY}[match[2] or match[4]]


def _text(parent: Element, path: str) -> str:
    text = parent.findtext("/".join("{*}" + tag for tag in path.split("/")))
    if not text:
        raise ValueError(f"a {parent.tag.rpartition('}')[2]} has no {path}")
    return text.strip()
