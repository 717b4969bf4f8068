"""Reading the event log. The recorder writes it."""

from collections.abc import Collection

from sqlalchemy import select

from plant.events import Event
from service.store import schema
from service.store.database import Database


class Events:
    def __init__(self, database: Database) -> None:
        self._database = database

    def newest(
        self,
        limit: int = 100,
        *,
        before: int | None = None,
        start: float | None = None,
        end: float | None = None,
        kinds: Collection[str] = (),
        levels: Collection[str] = (),
        actors: Collection[str] = (),
    ) -> dict[int, Event]:
        """Events by id, below the id `before`. The last to happen leads, whatever the clock did."""
        columns = schema.events.c
        query = select(schema.events).order_by(columns.id.desc()).limit(limit)
        if before is not None:
            query = query.where(columns.id < before)
        if start is not None:
            query = query.where(columns.time >= start)
        if end is not None:
            query = query.where(columns.time < end)
        for name, wanted in {"kind": kinds, "level": levels, "actor": actors}.items():
            if wanted:
                query = query.where(columns[name].in_(wanted))
        with self._database.reading() as connection:
            rows = connection.execute(query).all()
        return {
            row.id: Event(row.time, row.kind, row.message, row.level, row.actor) for row in rows
        }
