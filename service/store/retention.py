"""Rolling samples up into minutes and quarter hours, and pruning what is old."""

import math

from sqlalchemy import Connection, delete, func, insert, select

from plant.site.history import History
from plant.times import MINUTE, WEEK, floor_to
from service.store import schema
from service.store.database import Database, allow_long_statements
from service.store.frames import join
from service.store.packing import QUARTER_S, SPANS_S, columns_of, to_ms, unpack, write_means

_SAMPLES_AT_ONCE = 500


def roll_up_some(connection: Connection) -> bool:
    """Adds arrivals to their minutes and quarters, in the transaction that moves them on.

    So each counts exactly once, however late it comes and whatever the clock has done.
    Returns whether more may be waiting.
    """
    ticket, columns = schema.arrivals.c.ticket, columns_of(schema.arrivals)
    oldest = select(ticket).order_by(ticket).limit(_SAMPLES_AT_ONCE)
    taken = delete(schema.arrivals).where(ticket.in_(oldest)).returning(*columns)
    rows = connection.execute(taken).all()
    if not rows:
        return False
    connection.execute(insert(schema.readings), [row._asdict() for row in rows])
    samples = unpack(connection, [rows], None)
    for table in (schema.minutes, schema.quarters):
        span_s = SPANS_S[table]
        added = samples.on_grid(span_s)
        touched = table.c.time_ms.in_([to_ms(start) for start in added.start.tolist()])
        stored = unpack(
            connection, [connection.execute(select(table).where(touched)).all()], span_s
        )
        write_means(connection, table, join([stored, added]).on_grid(span_s))
    return len(rows) == _SAMPLES_AT_ONCE


def prune(database: Database, settings: History, now: float) -> None:
    with database.writing() as connection:
        allow_long_statements(connection, MINUTE)
        for table, keep_s in (
            (schema.readings, settings.keep_readings_s),
            (schema.minutes, settings.keep_minutes_s),
        ):
            cutoff = _cutoff(connection, now, keep_s)
            connection.execute(delete(table).where(table.c.time_ms < to_ms(cutoff)))
        for table, keep_s in (
            (schema.plans, settings.keep_plans_s),
            (schema.events, settings.keep_events_s),
        ):
            cutoff = _cutoff(connection, now, keep_s)
            newest = select(func.max(table.c.id)).scalar_subquery()
            connection.execute(delete(table).where(table.c.time < cutoff, table.c.id < newest))
        # A revision can still bind days after it was made.
        cutoff = _cutoff(connection, now, settings.keep_events_s) - WEEK
        for age in (
            schema.submissions.c.created,
            schema.commitments.c.until,
            schema.orders.c.until,
        ):
            connection.execute(delete(age.table).where(age < cutoff))


def _cutoff(connection: Connection, now: float, keep_s: float) -> float:
    """`keep_s` back from now, counting only recorded quarter hours: a jump ahead ages nothing."""
    time_ms = schema.quarters.c.time_ms
    finished = select(time_ms).where(time_ms < to_ms(floor_to(now, QUARTER_S)))
    query = finished.order_by(time_ms.desc()).offset(math.ceil(keep_s / QUARTER_S) - 1).limit(1)
    return float(connection.scalar(query) or 0) / 1000
