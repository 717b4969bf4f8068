"""Where each point of a SunSpec model lies, and how its value is stored. No Modbus here."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from ipaddress import ip_address
from typing import Any

from drivers.modbus.codec import Words, decode, decode_text, encode, encode_text, to_bytes

MARKER = (0x5375, 0x6E53)
"""The letters "SunS", with which a map starts."""
END_ID = 0xFFFF
HEADER_SIZE = 2

Value = float | str | None
Points = dict[str, Value]
"""Scaled values by name. Groups read "PFWInj.PF", and repeats, from 1, "module[3].DCW"."""

_STORED_AS = {
    "sunssf": "int16",
    "count": "uint16",
    "ipaddr": "uint32",
    **{f"{kind}{bits}": f"uint{bits}" for kind in ("enum", "bitfield", "acc") for bits in (16, 32)},
    "bitfield64": "uint64",
    "acc64": "uint64",
}
_ZERO_IS_MISSING = ("acc16", "acc32", "acc64", "ipaddr", "ipv6addr", "eui48")
_MOST_EXPONENT = 10


@dataclass(frozen=True, slots=True)
class Point:
    name: str
    offset: int
    """From the model's ID register."""
    size: int
    type: str
    factor: str | int | None
    """Its scale factor: another point's name, or a fixed power of ten."""

    @property
    def kind(self) -> str:
        """Its type for `drivers.modbus.codec`."""
        return _STORED_AS.get(self.type, self.type)

    @property
    def end(self) -> int:
        return self.offset + self.size


@cache
def _definition(model_id: int) -> dict[str, Any]:
    path = files("sunspec2") / "models" / "json" / f"model_{model_id}.json"
    return json.loads(path.read_bytes())["group"] if path.is_file() else {}


def title(model_id: int) -> str:
    return str(_definition(model_id).get("label", "unknown model"))


def published_length(model_id: int, repeats: int = 0) -> int:
    """L for a model without nested groups, its repeating group given so many times."""
    definition = _definition(model_id)
    groups = definition.get("groups", [])
    grouped = sum(_own_size(group) * (repeats if "count" in group else 1) for group in groups)
    return _own_size(definition) + grouped - HEADER_SIZE


def _own_size(group: dict[str, Any]) -> int:
    return sum(point["size"] for point in group.get("points", []))


def layout(model_id: int, length: int, words: Sequence[int] = ()) -> Mapping[str, Point]:
    """A model's points. Groups repeat as its count points in `words` say, or else to fill it."""
    counts = tuple(
        (point.name, words[point.offset])
        for point in _count_points(model_id)
        if point.offset < len(words) and words[point.offset] != 0xFFFF
    )
    return _layout(model_id, length, counts)


@cache
def _count_points(model_id: int) -> list[Point]:
    def counters(group: dict[str, Any]) -> Iterator[Any]:
        for inner in group.get("groups", []):
            yield inner.get("count")
            yield from counters(inner)

    names = set(counters(_definition(model_id)))
    return [point for point in _layout(model_id, 0, ()).values() if point.name in names]


@lru_cache(maxsize=256)
def _layout(model_id: int, length: int, counts: tuple[tuple[str, int], ...]) -> dict[str, Point]:
    points: dict[str, Point] = {}

    def place(group: dict[str, Any], prefix: str, offset: int) -> int:
        own = {point["name"] for point in group.get("points", [])}
        for point in group.get("points", []):
            name, factor = prefix + point["name"], point.get("sf")
            if point["type"] != "pad" and offset >= HEADER_SIZE:
                factor = prefix + factor if factor in own else factor
                points[name] = Point(name, offset, point["size"], point["type"], factor)
            offset += point["size"]
        for inner in group.get("groups", []):
            if "count" not in inner:
                offset = place(inner, f"{prefix}{inner['name']}.", offset)
                continue
            count = inner["count"] or length
            for index in range(
                dict(counts).get(count, length) if isinstance(count, str) else count
            ):
                if offset + _own_size(inner) > HEADER_SIZE + length:
                    break
                offset = place(inner, f"{prefix}{inner['name']}[{index + 1}].", offset)
        return offset

    place(_definition(model_id), "", 0)
    return points


def decode_model(words: Sequence[int]) -> Points:
    """The points in a model's registers, header included. Those past its end are None."""
    points = layout(words[0], words[1], words)
    values = {name: _stored_value(point, words) for name, point in points.items()}
    for name, point in points.items():
        if point.factor and isinstance(value := values[name], int | float):
            values[name] = _scaled(value, exponent(point, values))
    return values


def in_book_order(words: Words) -> Words:
    """Mends a model whose floats come low word first, which its mains frequency gives away."""
    points = layout(words[0], words[1])
    hertz = points.get("Hz")
    if hertz is None or hertz.type != "float32" or hertz.end > len(words):
        return words
    as_sent, swapped = (
        decode("float32", words[hertz.offset : hertz.end], low_first) or 0
        for low_first in (False, True)
    )
    if 40 < as_sent < 70 or not 40 < swapped < 70:
        return words
    mended = list(words)
    for point in points.values():
        if point.type == "float32":
            mended[point.offset : point.end] = words[point.offset : point.end][::-1]
    return tuple(mended)


def exponent(point: Point, values: Mapping[str, Value]) -> int | None:
    """The power of ten of a point, among the values of its model."""
    factor = values.get(point.factor) if isinstance(point.factor, str) else point.factor or 0
    return factor if isinstance(factor, int) and abs(factor) <= _MOST_EXPONENT else None


def _scaled(value: float, power: int | None) -> float | None:
    if not power:
        return None if power is None else value
    return value * 10.0**power if power > 0 else value / 10.0**-power


def _stored_value(point: Point, model_words: Sequence[int]) -> Value:
    words = model_words[point.offset : point.end]
    if len(words) < point.size or (point.type in _ZERO_IS_MISSING and not any(words)):
        return None
    if point.type == "string":
        return decode_text(words)
    if point.type == "ipv6addr":
        return str(ip_address(to_bytes(words)))
    if point.type == "eui48":
        return None if set(words[1:]) == {0xFFFF} else to_bytes(words[1:]).hex(":").upper()
    if point.type in _ZERO_IS_MISSING:
        return int.from_bytes(to_bytes(words))
    return decode(point.kind, words)


def encode_model(model_id: int, values: Mapping[str, Value], length: int | None = None) -> Words:
    """A model's registers, header included. Points without a value are marked not implemented.

    Raises ValueError for an unknown point, a missing scale factor, or a value that does not fit.
    """
    length = published_length(model_id) if length is None else length
    points = layout(model_id, length)
    if unknown := values.keys() - points.keys():
        raise ValueError(f"model {model_id} has no point {min(unknown)}")
    words = [model_id, length, *[0x8000] * length]
    for point in points.values():
        if point.end <= len(words):
            words[point.offset : point.end] = _encode_point(point, values)
    return tuple(words)


def _encode_point(point: Point, values: Mapping[str, Value]) -> Words:
    value = values.get(point.name)
    if isinstance(value, str) or point.type == "string":
        return encode_text(None if value is None else str(value), point.size)
    if value is None:
        return (0,) * point.size if point.type in _ZERO_IS_MISSING else encode(point.kind, None)
    power = exponent(point, values)
    if power is None:
        raise ValueError(f"{point.name} needs its scale factor {point.factor}")
    return encode(point.kind, value / 10.0**power if power else value)


def number(points: Mapping[str, Value], *names: str) -> float | None:
    """The first of these points that has a number."""
    return next((v for name in names if isinstance(v := points.get(name), int | float)), None)
