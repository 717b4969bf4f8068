"""History as table rows.

A row's `data` is a little-endian double for each name of its layout, NaN where one is missing.
If a value was known for only part of the row's seconds, the known seconds of each follow.
A layout's id is a hash of its names, so a new name needs no migration and no look-up.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table, select

from plant.times import MINUTE
from service.precedence import give_way
from service.store import schema
from service.store.database import insert_new, upsert
from service.store.frames import Frame, join

QUARTER_S = 15 * MINUTE
"""Also the longest that any row is."""
SPANS_S = {schema.minutes: MINUTE, schema.quarters: QUARTER_S, schema.imports: QUARTER_S}

Names = tuple[str, ...]


def to_ms(moment: float) -> int:
    return round(moment * 1000)


@lru_cache(maxsize=64)
def layout_of(names: Names) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(names).encode()).digest()[:6]) >> 1


def write_layouts(connection: Connection, layouts: Iterable[Names]) -> None:
    rows = [{"id": layout_of(names), "names": json.dumps(names)} for names in layouts]
    insert_new(connection, schema.layouts, rows)


def write_means(connection: Connection, table: Table, frame: Frame) -> None:
    """Replaces the table's rows at the frame's times."""
    write_layouts(connection, [frame.names])
    numbers = np.hstack((frame.means, frame.known_s)).astype("<f8")
    counts = np.where(frame.partly_known().any(axis=1), 2, 1) * len(frame.names)
    layout = layout_of(frame.names)
    rows = [
        {"time_ms": to_ms(start), "seconds": seconds, "layout": layout, "data": row[:n].tobytes()}
        for start, seconds, row, n in zip(
            frame.start.tolist(), frame.seconds.tolist(), numbers, counts, strict=True
        )
    ]
    upsert(connection, table, rows)


def read_frame(connection: Connection, table: Table, start: float, end: float) -> Frame:
    """The rows that reach into the time from `start` to `end`, both on a quarter hour."""
    time_ms = table.c.time_ms
    query = select(*columns_of(table)).where(time_ms < to_ms(end))
    if table in SPANS_S:
        query = query.where(time_ms >= to_ms(start))
    else:
        end_ms = time_ms + table.c.seconds * 1000
        query = query.where(time_ms > to_ms(start - QUARTER_S), end_ms > float(to_ms(start)))
    return unpack(connection, connection.execute(query).partitions(200), SPANS_S.get(table))


def columns_of(table: Table) -> list[Any]:
    """The columns that `unpack` expects."""
    return [column for column in table.columns if column.name != "ticket"]


def unpack(connection: Connection, batches: Iterable[Sequence[Any]], span_s: float | None) -> Frame:
    """`span_s` is None for samples, which span their own seconds."""
    alike: dict[tuple[int, int], list[Any]] = defaultdict(list)
    for batch in batches:
        give_way()
        for row in batch:
            # Kept flat: thousands of row objects would set off a full garbage collection,
            # which stops the control loop too.
            alike[row[2], len(row[3])].extend(row)
    frames = []
    for (layout, _), cells in alike.items():
        give_way()
        text = connection.execute(select(schema.layouts.c.names).filter_by(id=layout)).scalar_one()
        columns = [cells[index :: len(row)] for index in range(len(row))]
        frames.append(_unpack_alike(columns, tuple(json.loads(text)), span_s))
    return join(frames)


def _unpack_alike(columns: list[Any], names: Names, span_s: float | None) -> Frame:
    times_ms, durations, _, blobs, *labels = columns
    count, seconds = len(blobs), np.array(durations, dtype=float)
    numbers = np.frombuffer(b"".join(blobs), "<f8").reshape(count, len(blobs[0]) // 8)
    means, known_s = numbers[:, : len(names)], numbers[:, len(names) :]
    return Frame(
        names,
        start=np.array(times_ms) / 1000,
        span_s=seconds if span_s is None else np.full(count, span_s),
        seconds=seconds,
        means=means,
        known_s=known_s if known_s.size else ~np.isnan(means) * seconds[:, None],
        labels=np.fromiter(zip(*labels, strict=True), object) if labels else np.full(count, None),
    )
