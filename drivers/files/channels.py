"""The quantities in a table, and which of them is the series that was asked for."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.files.numbers import is_gap, is_number
from drivers.files.publishers import Publisher
from drivers.files.table import Table
from drivers.files.units import find_unit, suits
from plant.errors import InputError
from plant.series import SERIES_NAMES, SeriesName

_MAX_CHANNELS = 500
_IMPORT = r"import|offtake|afname|pr[ée]l[èe]vement|bezug|from.grid"
_EXPORT = r"export|inject|feed.?in|einspeis|teruglever|to.grid"
_PRICE = r"price|preis|prijs|prix|precio|prezzo|pris|hinta|cena|rate"
# For each series, the words that name it, the likeliest first.
_WORDS: dict[SeriesName, tuple[str, ...]] = {
    "load_kw": (
        r"(?<!self.)(?<!eigen)(load|consum|consomm|verbrauch|verbruik|usage|demand|\bhome\b|\bhouse\b)",
        _IMPORT,
    ),
    "pv_kw": (r"pv|solar|produ|generat|yield|erzeug|ertrag|opwek",),
    "heat_kw": (r"heat|wärme|warmte",),
    "price_per_kwh": (r"spot|day.?ahead|market", _PRICE),
    "buy_per_kwh": (rf"buy|{_IMPORT}", _PRICE),
    "sell_per_kwh": (rf"sell|{_EXPORT}",),
    "ambient_c": (r"ambient|outdoor|outside|au(ss|ß)en", r"temp"),
    "irradiance_w_per_m2": (r"ghi|global|shortwave", r"irradia|radiation|strahlung"),
}
_REGISTER = re.compile(
    r"\b(t(arif+)? ?\d|e\d|[hn]t|day|night|dag|nacht|jour|nuit|peak|off.?peak)\b", re.IGNORECASE
)
_UNIT_COLUMN = r"unit|units|uom|unit.of.measure(ment)?|eenheid|einheit|unité"
_KEY_COLUMN = r"entity_id|statistic_id|regist(er|re)|channel|read.type"
_IN_TURNS = re.compile(r" (Day|Night|Dag|Nacht|Jour|Nuit)$")


@dataclass(frozen=True, eq=False)
class Channel:
    """A column or, where a table has a row per sensor or register, that one's rows of it."""

    name: str
    column: int
    rows: Sequence[int]
    unit_text: str


def find_channels(table: Table, time_columns: Sequence[int], publisher: Publisher) -> list[Channel]:
    others = [index for index in range(len(table.header)) if index not in time_columns]
    numeric = [index for index in others if _holds_numbers(table, index, publisher)]
    unit_column = table.find(_UNIT_COLUMN)
    groups = _rows_by_key(table, time_columns, [i for i in others if i not in numeric])
    channels = []
    for key, rows in groups.items():
        units = (
            {table.columns[unit_column][row].lower() for row in rows}
            if unit_column is not None
            else {""}
        )
        if len(units := units - {""}) > 1:
            raise InputError(f"{table.source}: the unit changes from row to row. Split the file")
        for index in numeric:
            title = table.header[index]
            name = key if key and len(numeric) == 1 else f"{key} {title}".strip()
            stated = publisher.units.get(title.upper()) or "".join(units)
            unit_text = f"[{stated}] {title}" if stated else f"{key} {title}".strip()
            channels.append(Channel(name, index, rows, unit_text))
    if not channels:
        raise InputError(f"{table.source}: no column holds numbers")
    return channels


def named_channels(
    table: Table, channels: list[Channel], wanted: str, name: SeriesName
) -> list[tuple[int, Channel]]:
    """The channels that `--column` names, each with the sign that it is summed with."""
    if len(whole := _matching(channels, wanted)) == 1:
        return [(1, whole[0])]
    terms = []
    for sign, text in re.findall(r"(^-|\+| - |^)((?:(?!\+| - ).)+)", wanted[:1000]):
        matches = _matching(channels, text)
        if not _add_up(matches, name):
            problem = "several columns match" if matches else "no column of numbers matches"
            raise _ask(table, matches or channels, f"{problem} {text.strip()[:60]!r}")
        terms += [(-1 if "-" in sign else 1, channel) for channel in matches]
    if not terms:
        raise _ask(table, channels, "the column's name is empty")
    return terms


def likely_channels(
    table: Table, channels: list[Channel], name: SeriesName, publisher: Publisher
) -> list[Channel]:
    """The one channel that can be meant, or the registers that add up to it."""
    named = [channel for channel in channels if is_named(channel, name)]
    candidates = named or _narrowed(table, channels, name, publisher)
    if _add_up(candidates, name):
        return candidates
    raise _ask(table, candidates or channels, f"cannot tell which column holds {name}")


def is_named(channel: Channel, name: SeriesName) -> bool:
    return _plain(channel.name) == name


def is_grid_flow(channel: Channel) -> bool:
    return bool(re.search(f"{_IMPORT}|{_EXPORT}", channel.name, re.IGNORECASE))


def _add_up(channels: list[Channel], name: SeriesName) -> bool:
    """Whether they are one channel, or one meter's tariff registers."""
    titles = {channel.name.replace("_", " ") for channel in channels}
    meters = {_REGISTER.sub("", title) for title in titles}
    return len(channels) == 1 or (
        name.endswith("_kw") and len(meters) == 1 and len(titles) == len(channels)
    )


def _narrowed(
    table: Table, channels: list[Channel], name: SeriesName, publisher: Publisher
) -> list[Channel]:
    def fits(channel: Channel) -> bool:
        unit = find_unit(channel.unit_text, name)
        return _plain(channel.name) not in SERIES_NAMES and (unit is None or suits(unit, name))

    fitting = list(filter(fits, channels))
    for words in (publisher.columns.get(name), *_WORDS[name]):
        if words and (named := [c for c in fitting if re.search(words, c.name, re.IGNORECASE)]):
            return named
    filled = [c for c in fitting if not all(is_gap(table.columns[c.column][r]) for r in c.rows)]
    if len(channels) == 1:
        return fitting
    # Beside other columns, one that is named for something else is not taken by elimination.
    foreign = "|".join((*_WORDS["load_kw"], *_WORDS["pv_kw"], _EXPORT, "batt"))
    stated = [c for c in filled if find_unit(c.unit_text, name)] or filled
    return [] if len(stated) == 1 and re.search(foreign, stated[0].name, re.I) else stated


def _plain(title: str) -> str:
    return re.sub(r"[\W_]+", "_", title.casefold()).strip("_")


def _holds_numbers(table: Table, index: int, publisher: Publisher) -> bool:
    """A column with a few bad cells still counts, so that they are refused and not overlooked."""
    title, cells = table.header[index], table.columns[index]
    if re.fullmatch(r"(ean|nmi|mpan|mprn).*|meter( ?(id|number|serial.*))?|id", title, re.I):
        return False
    if _plain(title) in SERIES_NAMES or (publisher.on_change and title == "state"):
        return True
    sample = [cell for cell in cells[:: len(cells) // 500 + 1] if not is_gap(cell)]
    sample = sample or [cell for cell in set(cells) if not is_gap(cell)]
    if not sample:
        return any(find_unit(title, name) for name in ("load_kw", "price_per_kwh"))
    return 2 * sum(map(is_number, sample[:500])) >= len(sample[:500])


def _rows_by_key(
    table: Table, time_columns: Sequence[int], text_columns: list[int]
) -> dict[str, Sequence[int]]:
    key_column = table.find(_KEY_COLUMN)
    if key_column not in text_columns:
        key_column = _column_that_tells_rows_apart(table, time_columns, text_columns)
    if key_column is None:
        return {"": range(len(table.lines))}
    # Day and night registers take turns, each with rows only while it counts: they are one.
    keys = {key: _IN_TURNS.sub("", " ".join(key.split())) for key in set(table.columns[key_column])}
    groups = defaultdict(list)
    for row, key in enumerate(table.columns[key_column]):
        groups[keys[key]].append(row)
    if len(groups) > _MAX_CHANNELS:
        raise table.error(0, key_column, f"more than {_MAX_CHANNELS} kinds of row")
    return dict(groups)


def _column_that_tells_rows_apart(
    table: Table, time_columns: Sequence[int], text_columns: list[int]
) -> int | None:
    """Where times repeat throughout, the text column that explains it best."""
    if not text_columns:
        return None
    times = list(zip(*(table.columns[index] for index in time_columns), strict=True))
    distinct = len(set(times))
    if distinct > 0.8 * len(times):
        return None
    told = {i: len(set(zip(times, table.columns[i], strict=True))) for i in text_columns[:30]}
    best = max(told, key=lambda index: told[index])
    return best if told[best] > 1.2 * distinct else None


def _matching(channels: list[Channel], wanted: str) -> list[Channel]:
    wanted = " ".join(wanted.casefold().split())
    names = [(channel.name.casefold(), channel) for channel in channels]
    bare = [(re.split(r" ?[\[(]", name)[0], channel) for name, channel in names]
    return (
        [channel for name, channel in names if name == wanted]
        or [channel for name, channel in bare if name == wanted]
        or [channel for channel in channels if str(channel.column + 1) == wanted]
        or [channel for name, channel in names if wanted and wanted in name]
    )


def _ask(table: Table, channels: list[Channel], problem: str) -> InputError:
    listed = ", ".join(repr(channel.name[:80]) for channel in channels[:30])
    return InputError(f"{table.source}: {problem}. Choose with --column from {listed}")
