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
    header: tuple[str, ...] = ()
    """Patterns that each match the start of some column's name."""
    series: tuple[SeriesName, ...] = ()
    """What `simulation.data` takes from such a file."""
    zone: tzinfo | None = None
    """Certain, so it wins over the user's choice."""
    stamps: Stamps | None = None
    usual_dates: DateOrder | None = None
    """For a file too short to show its order. A spreadsheet may have rewritten the dates."""
    usual_zone: tzinfo | None = None
    columns: dict[SeriesName, str] = field(default_factory=dict)
    """A pattern for the column that holds a series."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of columns that name none."""
    zero_status: tuple[str, ...] = ()
    """Statuses under which an empty cell means zero."""
    on_change: bool = False
    """A row is written only when the value changes, so a silence is no gap."""
    hourly_in_first_row: bool = False
    """An hour's price stands in its first quarter, and the other three are empty."""


_PUBLISHERS = (
    Publisher(
        "ENTSO-E",
        (r"MTU\b",),
        ("price_per_kwh",),
        columns={"price_per_kwh": r"^((Sequence )+1 |Without Sequence )?Day-ahead|Sequence 1$"},
        usual_dates="day-first",
    ),
    Publisher(
        "SMARD",
        (
            r"Datum von$|Start date$|Anfang$|Start$",
            r".*MWh\] (Original|Berechnete|Calculated)|.*(Anrainer|neighbours).*MWh",
        ),
        ("price_per_kwh",),
        ZoneInfo("Europe/Berlin"),
        hourly_in_first_row=True,
    ),
    Publisher(
        "AEMO",
        ("SETTLEMENT ?DATE$", "RRP$"),
        ("price_per_kwh",),
        MARKET_TIME,
        "end",
        "day-first",
        columns={"price_per_kwh": r"\bRRP$"},
        units={"RRP": "AUD/MWh", "TOTALDEMAND": "MW"},
    ),
    Publisher(
        "NEM12",
        ("NEM12 ",),
        ("load_kw",),
        MARKET_TIME,
        "start",
        columns={"load_kw": r"\bE\d+ import"},
    ),
    Publisher(
        "Fluvius",
        ("Regist(er|re)$", "Volume$", "Validati|Statut de validation"),
        ("load_kw",),
        ZoneInfo("Europe/Brussels"),
        usual_dates="day-first",
        zero_status=("No consumption", "Geen verbruik"),
    ),
    Publisher("Home Assistant", ("entity.id$", "state$", "last.(changed|updated)"), on_change=True),
    Publisher(
        "Enphase",
        ("Date/Time$", r"Energy (Produced|Consumed) \("),
        ("load_kw", "pv_kw"),
        stamps="start",
    ),
    Publisher(
        "Netz NÖ",
        ("Messzeitpunkt$", ".*Wh"),
        ("load_kw",),
        stamps="end",
        usual_zone=ZoneInfo("Europe/Vienna"),
    ),
    Publisher("HomeWizard", ("time$", "Import (T1 )?kWh$"), ("load_kw",)),
)

_HEADER_ZONES = {
    r"CET/CEST|MEZ/MESZ|MTU \(CET": "Europe/Brussels",
    r"EET/EEST|MTU \(EET": "Europe/Helsinki",
    r"WET/WEST|GMT/BST|MTU \(WET": "Europe/Lisbon",
    r"(UTC|GMT)(?! ?[-+]\d)": "UTC",
}


def recognise(header: list[str]) -> Publisher:
    def has_column(pattern: str) -> bool:
        return any(re.match(pattern, name[:200], re.IGNORECASE) for name in header)

    return next((p for p in _PUBLISHERS if all(map(has_column, p.header))), Publisher())


def zone_named_in(text: str) -> tzinfo | None:
    """The zone in a column's name, such as `MTU (CET/CEST)` or `time_utc`."""
    text = re.sub(r"_|(?<=[a-z])(?=UTC)", " ", text)
    if fixed := re.search(r"\b(?:UTC|GMT) ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?\b", text, re.I):
        lead = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-lead if fixed[1] == "-" else lead)
    named = (
        zone for word, zone in _HEADER_ZONES.items() if re.search(rf"\b({word})\b", text, re.I)
    )
    return next(map(ZoneInfo, named), None)
