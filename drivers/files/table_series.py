"""From a table to a series: choose the column, settle its unit, and give each row its interval."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.files import intervals
from drivers.files.channels import (
    Channel,
    find_channels,
    is_grid_flow,
    is_named,
    likely_channels,
    named_channels,
)
from drivers.files.choices import Choices, Stamps
from drivers.files.counters import counter_rates, looks_like_counter
from drivers.files.numbers import parse_numbers
from drivers.files.publishers import recognise
from drivers.files.stamps import CellError
from drivers.files.table import Table
from drivers.files.timeline import read_timeline
from drivers.files.units import Unit, find_unit, own_unit, suits
from plant.errors import InputError
from plant.series import PRICE_NAMES, SERIES_NAMES, Array, Series, SeriesName
from plant.times import DAY, HOUR, format_time

_KWH = Unit("kWh", "energy")
# Past these, a value is a logger's code for "no data" or is in another unit.
_POSSIBLE = {
    "power": (-1e7, 1e7),
    "price": (-1e5, 1e5),
    "temperature": (-90, 70),
    "irradiance": (-50, 2000),
}


@dataclass(frozen=True)
class _Rows:
    """One channel in order of time, each moment once."""

    channel: Channel
    index: NDArray[np.intp]
    moments: Array
    values: Array
    unit_in_cells: str


class TableReader:
    """Reads series from one table, and adds what it assumes to `notes`."""

    def __init__(self, table: Table, choices: Choices, notes: list[str]) -> None:
        self._table, self._choices, self._notes = table, choices, notes
        self._publisher = recognise(table.header)
        self._timeline = read_timeline(table, self._publisher, choices)
        self._channels = find_channels(table, self._timeline.columns, self._publisher)
        if self._publisher.name:
            notes.append(f"read as a file from {self._publisher.name}")
        notes += table.notes + self._timeline.notes

    def evident_names(self) -> Sequence[SeriesName]:
        """The series that columns are named for, or that this publisher's files hold."""
        named = [n for n in SERIES_NAMES if any(is_named(c, n) for c in self._channels)]
        others = [c.name for c in self._channels if not any(is_named(c, n) for n in named)]
        if named and others:
            self._notes.append(f"did not use the column(s) {', '.join(others[:10])[:300]}")
        return named or self._publisher.series

    def read(self, name: SeriesName) -> Series:
        """With gaps left open. Empty if the column has no value."""
        terms = [(sign, self._rows(channel)) for sign, channel in self._choose(name)]
        blank = [rows.channel.name for _, rows in terms if np.isnan(rows.values).all()]
        if 0 < len(blank) < len(terms):
            self._notes.append(f"left {blank[0][:80]!r} out of the sum: it is empty")
        terms = [(sign, rows) for sign, rows in terms if rows.channel.name not in blank]
        if not terms:
            return Series.empty()
        counter = self._choices.counter
        if counter is None:
            counter = any(self._counts(rows, name) for _, rows in terms)
        parts = [(sign, self._series(rows, name, counter)) for sign, rows in terms]
        if len(parts) == 1 and parts[0][0] == 1:
            return parts[0][1]
        return _summed(parts)

    def _choose(self, name: SeriesName) -> list[tuple[int, Channel]]:
        if self._choices.column is not None:
            terms = named_channels(self._table, self._channels, self._choices.column, name)
            if len(terms) > 1:
                listed = " ".join(
                    f"{'+' if sign > 0 else '-'} {c.name[:80]!r}" for sign, c in terms
                )
                self._notes.append(f"took {name} as {listed.removeprefix('+ ')}")
            return terms
        channels = likely_channels(self._table, self._channels, name, self._publisher)
        if not is_named(channels[0], name):
            listed = " + ".join(repr(channel.name[:80]) for channel in channels)
            self._notes.append(f"took {name} from {listed} (--column)")
            if name.endswith("_kw") and is_grid_flow(channels[0]):
                self._notes.append(f"that is a flow at the grid meter: with PV, it is not {name}")
        return [(1, channel) for channel in channels]

    def _rows(self, channel: Channel) -> _Rows:
        table, column = self._table, self._table.columns[channel.column]
        cells = [column[row] for row in channel.rows]
        if self._publisher.zero_status and (status := table.find(".*stat(us|ut).*")) is not None:
            idle = [
                table.columns[status][row] in self._publisher.zero_status for row in channel.rows
            ]
            cells = [cell or "0" * zero for cell, zero in zip(cells, idle, strict=True)]
        try:
            numbers = parse_numbers(cells, self._choices.decimal, table.separator)
        except CellError as error:
            raise table.error(channel.rows[error.row], channel.column, str(error)) from None
        if numbers.assumed:
            self._notes.append(f"took the {numbers.assumed} as the decimal mark (--decimal)")
        index = np.asarray(channel.rows)
        moments = self._timeline.moments(index, numbers.values, self._notes)
        # Of rows at one moment, those with a value come first.
        order = np.lexsort((np.isnan(numbers.values), moments))[: np.sum(~np.isnan(moments))]
        index, moments, values = index[order], moments[order], numbers.values[order]
        again = np.diff(moments, prepend=-np.inf) == 0
        clash = again & (np.abs(np.diff(values, prepend=np.nan)) > 0)
        if clash.any() and not self._publisher.on_change:
            row = int(clash.argmax())
            raise table.error(
                index[row],
                channel.column,
                f"line {table.lines[index[row - 1]]} has another value for the same time,"
                f" {format_time(moments[row])}. If clocks changed then, check --timezone",
            )
        if again.any():
            self._notes.append(f"left out {again.sum()} row(s) that repeat a time")
        moments = intervals.without_jitter(moments[~again])
        return _Rows(channel, index[~again], moments, values[~again], numbers.unit)

    def _stated_unit(self, rows: _Rows, name: SeriesName) -> Unit | None:
        if (chosen := self._choices.unit) is not None:
            unit = find_unit(f"[{chosen}]", name)
            if unit is None or not suits(unit, name):
                raise InputError(f"--unit {chosen[:40]!r} does not suit {name}. {_examples(name)}")
            return unit
        unit = find_unit(rows.unit_in_cells, name) or find_unit(rows.channel.unit_text, name)
        if unit and not suits(unit, name):
            cause = f"it is in {unit.label}, which is no unit of {name}. Check --column or --unit"
            raise self._table.error(0, rows.channel.column, cause)
        if unit is None and (titled := find_unit(self._table.title, name)) and suits(titled, name):
            self._notes.append(f"took the unit, {titled.label}, from the title (--unit)")
            return titled
        return unit

    def _counts(self, rows: _Rows, name: SeriesName) -> bool:
        unit = self._stated_unit(rows, name)
        if self._publisher.stamps or not np.isnan(self._timeline.lengths_s).all():
            return False  # Its rows are intervals, not readings.
        energy = unit.accumulates if unit else name.endswith("_kw") and not _says_power(rows)
        return energy and looks_like_counter(rows.values, rows.channel.name)

    def _assumed_unit(self, rows: _Rows, name: SeriesName, counter: bool) -> Unit:
        """Only where the values leave one likely reading."""
        size = np.nanpercentile(np.abs(rows.values), 90)
        unit = own_unit(name)
        if counter and unit.kind == "power":
            rates = counter_rates(rows.moments, rows.values, np.inf, []).values
            unit, likely = _KWH, bool(np.sum(rates > 50) <= 0.1 * np.sum(rates > 0))
        elif unit.kind == "power":
            hourly = len(rows.moments) > 1 and intervals.usual_step_s(rows.moments) == HOUR
            power = self._publisher.on_change or _says_power(rows)
            likely = size < 30 and (hourly or power)
        else:
            likely = size < {"price": 1.5, "temperature": 40, "irradiance": 1500}[unit.kind]
        if not likely:
            raise InputError(
                f"{self._table.source}: column {rows.channel.name[:80]!r} names no unit."
                f" Say which with --unit. {_examples(name)}"
            )
        self._notes.append(
            f"{rows.channel.name[:80]!r} names no unit; assumed {unit.label} (--unit)"
        )
        return unit

    def _series(self, rows: _Rows, name: SeriesName, counter: bool) -> Series:
        unit = self._stated_unit(rows, name) or self._assumed_unit(rows, name, counter)
        if counter and not unit.accumulates:
            raise InputError(f"--counter needs a --unit of energy, not {unit.label}")
        if unit != own_unit(name) and not unit.accumulates:
            self._notes.append(f"converted from {unit.label} (--unit)")
        values = rows.values * unit.factor + unit.offset
        if counter:
            self._notes.append(f"took the values as a counter of {unit.label} (--no-counter)")
            step_s = intervals.usual_step_s(rows.moments) if len(values) > 1 else 0
            longest_s = DAY if self._publisher.on_change else intervals.SHORT_GAP_S + step_s
            missed = np.isnan(values).sum()
            if not self._publisher.on_change:
                missed += np.sum(np.diff(rows.moments) > 1.5 * step_s)
            if missed:
                self._notes.append(
                    f"readings are missing at {missed} place(s); short gaps are bridged"
                )
            return counter_rates(rows.moments, values, longest_s + 1, self._notes)

        starts, ends = self._intervals(rows, name)
        if unit.accumulates:
            self._notes.append(f"took the values as {unit.label} per interval (--unit, --counter)")
            values = values * HOUR / (ends - starts)
        low, high = _POSSIBLE[own_unit(name).kind]
        if (impossible := (values < low) | (values > high)).any():
            row = int(impossible.argmax())
            cause = f"{rows.values[row]:g} {unit.label} is impossible for {name}. Check --unit"
            raise self._table.error(rows.index[row], rows.channel.column, cause)
        if self._publisher.hourly_in_first_row and name in PRICE_NAMES:
            values = _spread_over_hours(starts, values, self._notes)
        return intervals.from_rows(starts, ends, values)

    def _intervals(self, rows: _Rows, name: SeriesName) -> tuple[Array, Array]:
        moments, stated_s = rows.moments, self._timeline.lengths_s[rows.index]
        if len(moments) < 2:
            if np.isnan(stated_s).any():
                raise InputError(f"{self._table.source}: one row does not show how long it lasts")
            return moments, moments + stated_s
        if self._stamps(rows, name) == "end":
            return moments - self._lengths_s(-moments[::-1], stated_s)[::-1], moments
        return moments, moments + self._lengths_s(moments, stated_s)

    def _lengths_s(self, moments: Array, stated_s: Array) -> Array:
        steps = np.diff(moments)
        lengths_s = None if self._publisher.on_change else intervals.row_lengths_s(moments)
        if lengths_s is None:
            usual_s = float(np.median(steps))
            held_s = DAY if self._publisher.on_change else max(intervals.SHORT_GAP_S, 3 * usual_s)
            lengths_s = np.append(np.where(steps > held_s, usual_s, steps), usual_s)
        return np.minimum(np.where(np.isnan(stated_s), lengths_s, stated_s), [*steps, np.inf])

    def _stamps(self, rows: _Rows, name: SeriesName) -> Stamps:
        if self._timeline.stamps or is_named(rows.channel, name) or self._publisher.on_change:
            return self._timeline.stamps or "start"
        # Whole days that run from 00:15 to 24:00 are stamped at the end.
        first, last = self._timeline.stamped.clock_s[rows.index[[0, -1]]] % DAY
        ends = first == intervals.usual_step_s(rows.moments) and last == 0
        stamps: Stamps = "end" if ends else "start"
        self._notes.append(f"took each time as the {stamps} of its interval (--stamps)")
        return stamps


def _says_power(rows: _Rows) -> bool:
    title = rows.channel.name.lower()
    return bool(re.search("power|leistung|vermogen|puissance", title)) and not re.search(
        "energ|meter|total", title
    )


def _examples(name: SeriesName) -> str:
    units = {
        "power": "W, kW, Wh or kWh",
        "price": "EUR/kWh, ct/kWh or EUR/MWh",
        "temperature": "C, F or K",
        "irradiance": "W/m2 or Wh/m2",
    }
    return f"For {name}, that is {units[own_unit(name).kind]}"


def _spread_over_hours(starts: Array, values: Array, notes: list[str]) -> Array:
    _, first, hour = np.unique(starts // HOUR, return_index=True, return_inverse=True)
    alone = np.bincount(hour, ~np.isnan(values))[hour] == 1
    spread = np.where(alone & np.isnan(values), values[first][hour], values)
    if np.isnan(spread).sum() < np.isnan(values).sum():
        notes.append("where only an hour's first row has a price, took it for the whole hour")
    return spread


def _summed(parts: list[tuple[int, Series]]) -> Series:
    if not all(len(part) for _, part in parts):
        return Series.empty()
    edges = np.unique(np.concatenate([part.edges for _, part in parts]))
    return Series(edges, np.sum([sign * part.means(edges) for sign, part in parts], axis=0))
