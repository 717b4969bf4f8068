"""Reading history, from whichever of samples, minutes and quarter hours still hold it."""

import math

import numpy as np
from sqlalchemy import Connection, Table, select

from plant.series import Array, Series
from plant.times import DAY, HOUR, MINUTE, floor_to
from service.store import schema
from service.store.database import Database
from service.store.frames import Frame, join
from service.store.packing import QUARTER_S, read_frame, to_ms, write_means

_TIERS = (schema.readings, schema.minutes, schema.quarters)
_ALL_TABLES = (schema.arrivals, *_TIERS, schema.imports)

# A few thousand rows at a time, to keep memory low and each hold of the GIL short.
_CHUNK_S = {schema.readings: HOUR, schema.minutes: 2 * DAY, schema.quarters: 32 * DAY}


class History:
    def __init__(self, database: Database) -> None:
        self._database = database

    def series(self, name: str, start: float, end: float, step_s: float) -> Series:
        """Means over steps from `start` until `end` is reached. NaN where nothing is known."""
        values = np.full(max(math.ceil((end - start) / step_s - 1e-9), 0), np.nan)
        series = Series.regular(start, step_s, values)
        frame = self.means(series.edges).with_names((name,))
        values[series.edges.searchsorted(frame.start)] = frame.means[:, 0]
        return Series(series.edges, values)

    def means(self, edges: Array) -> Frame:
        """A row for each interval between the edges in which anything is known."""
        finest = _tier_for(edges)
        parts = []
        first = 0
        with self._database.reading() as connection:
            while first < len(edges) - 1:
                last = max(int(edges.searchsorted(edges[first] + _CHUNK_S[finest])), first + 1)
                chunk = edges[first : last + 1]
                parts.append(_read(connection, chunk[0], chunk[-1], finest).resampled(chunk))
                first = last
        return join(parts)

    def as_stored(self, start: float, end: float, limit: int) -> tuple[Frame, float]:
        """The finest rows that begin in the range, in order, and the time up to which that is all.

        Rows of one instant stay together, so only a stuck clock makes them more than `limit`.
        """
        soonest = (to_ms(start) + 1) / 1000
        with self._database.reading() as connection:
            for table in _ALL_TABLES:
                end = min(end, max(_time_of_row(connection, table, start, limit), soonest))
            frame = _read(connection, start, end, schema.readings)
        times = np.sort(frame.start[frame.start >= start])
        if len(times) > limit:
            end = min(end, max(float(times[limit]), soonest))
        return frame.take((frame.start >= start) & (frame.start < end)).sorted(), end

    def first_time(self, start: float) -> float:
        """A time from `start` on before which nothing is stored. Infinite if nothing follows."""
        with self._database.reading() as connection:
            times = [_time_of_row(connection, table, start - QUARTER_S, 0) for table in _ALL_TABLES]
        return max(start, min(times))

    def seed(self, name: str, series: Series) -> None:
        """Imports values as quarter hours. They replace earlier imports, never measurements."""
        known = np.isfinite(series.values)
        starts, seconds = series.edges[:-1][known], np.diff(series.edges)[known]
        given = Frame.complete((name,), starts, seconds, series.values[known, None])
        given = given.on_grid(QUARTER_S)
        # A month in each transaction, so that a running service is not kept waiting.
        months = given.start // _CHUNK_S[schema.quarters]
        for month in np.unique(months):
            with self._database.writing() as connection:
                _merge_import(connection, given.take(months == month))


def _merge_import(connection: Connection, given: Frame) -> None:
    earlier = read_frame(connection, schema.imports, given.start[0], given.start[-1] + QUARTER_S)
    merged = join([earlier.unless_known_in(given), given]).on_grid(QUARTER_S)
    write_means(connection, schema.imports, merged)


def _tier_for(edges: Array) -> Table:
    if not (edges % QUARTER_S).any():
        return schema.quarters
    return schema.readings if (edges % MINUTE).any() else schema.minutes


def _time_of_row(connection: Connection, table: Table, start: float, skip: int) -> float:
    time_ms = table.c.time_ms
    query = select(time_ms).where(time_ms >= to_ms(start)).order_by(time_ms).offset(skip).limit(1)
    found = connection.scalar(query)
    return math.inf if found is None else float(found) / 1000


def _read(connection: Connection, start: float, end: float, finest: Table) -> Frame:
    """Everything in the quarter hours around the range, once, no finer than `finest`."""
    start, end = floor_to(start, QUARTER_S), -floor_to(-end, QUARTER_S)
    measured = read_frame(connection, finest, start, end)
    for table in _TIERS[_TIERS.index(finest) + 1 :]:
        measured = join([measured, read_frame(connection, table, start, end).apart_from(measured)])
    measured = join([measured, read_frame(connection, schema.arrivals, start, end)])
    imported = read_frame(connection, schema.imports, start, end)
    if not len(imported):
        return measured
    return join([measured, imported.unless_known_in(measured.on_grid(QUARTER_S))])
