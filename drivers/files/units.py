"""Units, from a column's name or from the user."""

import re
from dataclasses import dataclass
from typing import Literal

from plant.series import PRICE_NAMES, SeriesName

Kind = Literal["power", "energy", "price", "temperature", "irradiance", "irradiation", "other"]


@dataclass(frozen=True)
class Unit:
    """`value * factor + offset` is in kW, kWh, currency per kWh, °C, W/m² or Wh/m²."""

    label: str
    kind: Kind
    factor: float = 1.0
    offset: float = 0.0

    @property
    def accumulates(self) -> bool:
        return self.kind in ("energy", "irradiation")


_CENTS = r"(?:euro?.?)?(?:ct|cts|c|cents?|snt|p|pence|[øö]re|rp|rappen|gr|¢)"
_PER = r"\s*(?:/|per|pro|je)?\s*"
_SQUARE_METRE = r"\s*(?:/|per)?\s*m\^?[2²]"
_KILO_PRICE = Unit("per kWh", "price")
_CENT_PRICE = Unit("ct/kWh", "price", 0.01)
_MEGA_PRICE = Unit("per MWh", "price", 0.001)
_MONEY = r"(?:[€$£?]|eur|euro|usd|gbp|aud|chf|nok|sek|dkk|pln|czk|huf|kr)"
# The first that matches wins.
_PATTERNS = {
    rf"{_CENTS}{_PER}kwh": _CENT_PRICE,
    rf"(?:{_MONEY}{_PER}|per |pro )mwh": _MEGA_PRICE,
    rf"(?:{_MONEY}{_PER}|per |pro )kwh": _KILO_PRICE,
    rf"kwh{_SQUARE_METRE}": Unit("kWh/m²", "irradiation", 1000),
    rf"wh{_SQUARE_METRE}": Unit("Wh/m²", "irradiation"),
    rf"kw{_SQUARE_METRE}": Unit("kW/m²", "irradiance", 1000),
    rf"w{_SQUARE_METRE}": Unit("W/m²", "irradiance"),
    r"k?wh?\s*/\s*kwp|[km]?va|[km]?v ?arh?|hz|m[3³]|g ?co2|g/kwh": Unit("another unit", "other"),
    r"kwh/h": Unit("kW", "power"),
    r"kw ?h|kilowatt.?hours?": Unit("kWh", "energy"),
    r"mwh": Unit("MWh", "energy", 1000),
    r"wh|watt.?hours?": Unit("Wh", "energy", 0.001),
    r"kw|kilowatts?": Unit("kW", "power"),
    r"mw": Unit("MW", "power", 1000),
    r"w|watts?": Unit("W", "power", 0.001),
    r"°\s?f|deg ?f|fahrenheit|f(?=[\])]|$)": Unit("°F", "temperature", 5 / 9, -160 / 9),
    r"°\s?c|deg ?c|celsius|c(?=[\])]|$)": Unit("°C", "temperature"),
    r"kelvin|k(?=[\])]|$)": Unit("K", "temperature", 1, -273.15),
    r"%|[va](?=[\])])": Unit("another unit", "other"),
}
_PRICE_WORD = re.compile(r"price|preis|prijs|prix|precio|prezzo|pris|hinta|cena|rrp")


def find_unit(text: str, name: SeriesName) -> Unit | None:
    """The unit in a text such as `Verbrauch (kWh)`. What stands in brackets counts first."""
    text = re.sub(r"_|(?<=[a-z]{3})(?=[kKM]?Wh?\b)|(?<=Wh)e\b", " ", text[:200]).casefold()
    text = re.sub(r"\b([km]) (wh?)\b", r"\1\2", text)
    if name in PRICE_NAMES and (unit := _price_unit(text)):
        return unit
    for part in (*re.findall(r"[\[(][^\[(]*[\])]", text), text):
        for pattern, unit in _PATTERNS.items():
            if _holds(part, pattern):
                return unit
    return None


def own_unit(name: SeriesName) -> Unit:
    """The unit that a series' name ends in."""
    if name in PRICE_NAMES:
        return _KILO_PRICE
    if name == "ambient_c":
        return Unit("°C", "temperature")
    return Unit("kW", "power") if name.endswith("_kw") else Unit("W/m²", "irradiance")


def suits(unit: Unit, name: SeriesName) -> bool:
    rate = {"energy": "power", "irradiation": "irradiance"}.get(unit.kind, unit.kind)
    return rate == own_unit(name).kind


def _price_unit(text: str) -> Unit | None:
    """Half a unit is enough for a price: `Price (cents)`, `price_mwh`, `/MWh`."""
    if not _PRICE_WORD.search(text) and not re.search(r"/\s*[km]wh|^\W*\w+\W*$", text):
        return None
    if _holds(text, _CENTS):
        return Unit("ct/MWh", "price", 1e-5) if _holds(text, "mwh") else _CENT_PRICE
    if re.fullmatch(r"\W*[km]wh\W*", text) and "/" not in text:
        return None
    return _MEGA_PRICE if _holds(text, "mwh") else _KILO_PRICE if _holds(text, "kwh") else None


def _holds(text: str, pattern: str) -> bool:
    return bool(re.search(rf"(?<![^\W\d])(?:{pattern})(?![^\W\d])", text))
