"""What known publishers' tables leave unsaid, and how to recognise each by its header."""

import re
from dataclasses import dataclass, field
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from drivers.files.choices import DateOrder, Stamps
from plant.series import SeriesName

MARKET_TIME = timezone(timedelta(hours=10))
"""Australia's National Electricity Market keeps UTC+10 all year."""


@dataclass(frozen=True)
class Publisher:
    name: str = ""
    header: str = ""
    """A pattern for the column names, joined by `;`."""
    series: tuple[SeriesName, ...] = ()
    """What `simulation.data` takes from such a file."""
    zone: tzinfo | None = None
    stamps: Stamps | None = None
    dates: DateOrder | None = None
    columns: dict[SeriesName, str] = field(default_factory=dict)
    """A pattern for the column that holds a series."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of columns that name none."""
    on_change: bool = False
    """A row is written only when the value changes, so a silence is no gap."""
    hourly_in_first_row: bool = False
    """An hour's price stands in its first quarter, and the other three are empty."""


_PUBLISHERS = (
    Publisher(
        "ENTSO-E",
        r"^MTU\b",
        ("price_per_kwh",),
        dates="day-first",
        columns={"price_per_kwh": r"^(Sequence 1 |Without Sequence )?Day-ahead"},
    ),
    Publisher(
        "SMARD",
        r"^(Datum von;Datum bis|Start date;End date|Datum;Anfang;Ende|Date;Start;End);"
        r".*\[\S*MWh\] (Original|Berechnete|Calculated)",
        ("price_per_kwh",),
        ZoneInfo("Europe/Berlin"),
        hourly_in_first_row=True,
    ),
    Publisher(
        "AEMO",
        r"(?=.*SETTLEMENTDATE)(?=.*\bRRP\b)",
        ("price_per_kwh",),
        MARKET_TIME,
        "end",
        "day-first",
        columns={"price_per_kwh": r"\bRRP$"},
        units={"RRP": "AUD/MWh", "TOTALDEMAND": "MW"},
    ),
    Publisher(
        "NEM12",
        r"^NEM12 ",
        ("load_kw",),
        MARKET_TIME,
        "start",
        columns={"load_kw": r"\bE\d+ import"},
    ),
    Publisher(
        "Fluvius",
        r";EAN.?(code)?;.*;Regist(er|re);Volume;",
        ("load_kw",),
        ZoneInfo("Europe/Brussels"),
        dates="day-first",
    ),
    Publisher("Home Assistant", r"^entity_id;state;last_(changed|updated)", on_change=True),
    Publisher(
        "Enphase",
        r"^Date/Time;.*Energy (Produced|Consumed) \(",
        ("load_kw", "pv_kw"),
        stamps="start",
    ),
    Publisher(
        "Netz NÖ",
        r"^Messzeitpunkt;",
        ("load_kw",),
        ZoneInfo("Europe/Vienna"),
        "end",
        "day-first",
    ),
    Publisher("HomeWizard", r"^time;Import (T1 )?kWh;", ("load_kw",)),
)

_HEADER_ZONES = {
    r"CET/CEST|MEZ/MESZ": "Europe/Brussels",
    r"EET/EEST": "Europe/Helsinki",
    r"WET/WEST|GMT/BST": "Europe/Lisbon",
    r"(UTC|GMT)(?! ?[-+]\d)": "UTC",
}


def recognise(header: list[str]) -> Publisher:
    joined = ";".join(header)[:2000]
    known = (p for p in _PUBLISHERS if re.search(p.header, joined, re.IGNORECASE))
    return next(known, Publisher())


def zone_named_in(text: str) -> tzinfo | None:
    """The zone in a column's name, such as `MTU (CET/CEST)` or `time_utc`."""
    text = text.replace("_", " ")
    if fixed := re.search(r"\b(?:UTC|GMT) ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?\b", text, re.I):
        lead = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-lead if fixed[1] == "-" else lead)
    named = (
        zone for word, zone in _HEADER_ZONES.items() if re.search(rf"\b({word})\b", text, re.I)
    )
    return next(map(ZoneInfo, named), None)
