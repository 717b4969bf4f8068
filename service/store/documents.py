"""What is stored whole and replaced whole: JSON state, and series from outside."""

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from sqlalchemy import delete, select

from plant.series import Series, Supplied
from service.store import schema
from service.store.database import Database, upsert


def to_json(data: Any) -> str:
    """Compact JSON that also takes NumPy's values and infinity."""
    return json.dumps(data, separators=(",", ":"), default=_plain)


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} is not plain data")


class State:
    """One plant's JSON documents by key, durable when `put` returns."""

    def __init__(self, database: Database, plant: str) -> None:
        self._database, self._plant = database, plant

    def get(self, key: str) -> Any | None:
        query = select(schema.state.c.data).filter_by(plant=self._plant, key=key)
        with self._database.reading() as connection:
            text = connection.scalar(query)
        return None if text is None else json.loads(text)

    def of_every_plant(self, key: str) -> list[Any]:
        with self._database.reading() as connection:
            texts = connection.scalars(select(schema.state.c.data).filter_by(key=key)).all()
        return [json.loads(text) for text in texts]

    def put(self, key: str, data: Any) -> None:
        self.put_texts({key: to_json(data)})

    def put_texts(self, texts: Mapping[str, str]) -> None:
        rows = [{"plant": self._plant, "key": key, "data": text} for key, text in texts.items()]
        with self._database.writing() as connection:
            upsert(connection, schema.state, rows)

    def delete(self, key: str) -> bool:
        """Whether there was such a document."""
        statement = delete(schema.state).filter_by(plant=self._plant, key=key)
        with self._database.writing() as connection:
            return connection.execute(statement).rowcount > 0

    def items(self, prefix: str = "") -> list[tuple[str, Any]]:
        """(whole key, data) of the documents whose key starts with `prefix`, in order of key."""
        query = select(schema.state.c.key, schema.state.c.data).filter_by(plant=self._plant)
        with self._database.reading() as connection:
            rows = connection.execute(query).all()
        return sorted((key, json.loads(text)) for key, text in rows if key.startswith(prefix))


class SuppliedSeries:
    """One plant's latest series of each name from each source."""

    def __init__(self, database: Database, plant: str) -> None:
        self._database, self._plant = database, plant

    def put(self, supplied: Supplied) -> None:
        numbers = np.concatenate((supplied.series.edges, supplied.series.values))
        row = {
            "plant": self._plant,
            "name": supplied.name,
            "source": supplied.source,
            "received": supplied.received,
            "data": zlib.compress(numbers.astype("<f8").tobytes()),
        }
        with self._database.writing() as connection:
            upsert(connection, schema.supplied, [row])

    def all(self) -> list[Supplied]:
        """Oldest first."""
        query = select(schema.supplied).filter_by(plant=self._plant).order_by("received")
        with self._database.reading() as connection:
            rows = connection.execute(query).all()
        return [Supplied(row.name, _unpack(row.data), row.source, row.received) for row in rows]

    def delete(self, name: str, source: str) -> bool:
        """Whether there was such a series."""
        statement = delete(schema.supplied).filter_by(plant=self._plant, name=name, source=source)
        with self._database.writing() as connection:
            return connection.execute(statement).rowcount > 0


def _unpack(data: bytes) -> Series:
    numbers = np.frombuffer(zlib.decompress(data), "<f8").astype(float)
    edge_count = (len(numbers) + 1) // 2
    return Series(numbers[:edge_count], numbers[edge_count:])
