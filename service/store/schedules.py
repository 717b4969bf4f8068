"""The revisions of the grid schedule, and its firm intervals."""

import json
import zlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Literal

from sqlalchemy import ColumnElement, select

from plant.schedule import Commitment
from service.store import schema
from service.store.database import Database, insert_new, upsert
from service.store.documents import to_json

Verdict = Literal["pending", "accepted", "published", "rejected", "late"]
_BINDING = ("accepted", "published")


@dataclass(frozen=True)
class Submission:
    """One revision, and what has become of it."""

    site: str
    revision: int
    base: int
    """The revision that bound the site when this one was made; 0 if none did."""
    key: str
    created: float
    accept_by: float
    intervals: tuple[Commitment, ...]
    firm_starts: tuple[float, ...]
    status: Verdict
    attempts: int = 0
    tried: float = 0.0
    wait_s: float = 0.0
    """How long after `tried` the next attempt is due."""
    answered: float | None = None
    detail: str | None = None

    @property
    def binds(self) -> bool:
        return self.status in _BINDING

    @property
    def firm(self) -> list[Commitment]:
        starts = set(self.firm_starts)
        return [each for each in self.intervals if each.start in starts]


class Schedules:
    def __init__(self, database: Database, plant: str) -> None:
        self._database, self._plant = database, plant

    def put(self, submission: Submission) -> None:
        row = {
            "plant": self._plant,
            "revision": submission.revision,
            "created": submission.created,
            "owed": int(submission.answered is None and submission.status != "published"),
            "status": submission.status,
            "data": zlib.compress(to_json(asdict(submission)).encode()),
        }
        with self._database.writing() as connection:
            upsert(connection, schema.submissions, [row])

    def newest(self, limit: int, before: int | None = None) -> list[Submission]:
        revision = schema.submissions.c.revision
        below = [] if before is None else [revision < before]
        return self._select(revision.desc(), limit, *below)

    def binding(self) -> Submission | None:
        columns = schema.submissions.c
        found = self._select(columns.revision.desc(), 1, columns.status.in_(_BINDING))
        return found[0] if found else None

    def oldest_owed(self, since: float) -> Submission | None:
        """The first that the portal has not answered, of those made from `since` on."""
        columns = schema.submissions.c
        found = self._select(columns.revision.asc(), 1, columns.owed == 1, columns.created >= since)
        return found[0] if found else None

    def make_firm(self, intervals: Iterable[Commitment]) -> None:
        """An interval that is firm already keeps its value."""
        rows = [
            {"plant": self._plant, "start": it.start, "until": it.end, "grid_kw": it.grid_kw}
            for it in intervals
        ]
        with self._database.writing() as connection:
            insert_new(connection, schema.commitments, rows)

    def firm(self, start: float, end: float, limit: int | None = None) -> list[Commitment]:
        """Those that start from `start` on and before `end`, in order."""
        columns = schema.commitments.c
        query = select(columns.start, columns.until, columns.grid_kw).filter_by(plant=self._plant)
        query = query.where(columns.start >= start, columns.start < end).order_by(columns.start)
        with self._database.reading() as connection:
            return [Commitment(*row) for row in connection.execute(query.limit(limit))]

    def _select(
        self, order: ColumnElement[Any], limit: int, *conditions: ColumnElement[bool]
    ) -> list[Submission]:
        query = select(schema.submissions.c.data).filter_by(plant=self._plant).where(*conditions)
        with self._database.reading() as connection:
            found = connection.scalars(query.order_by(order).limit(limit)).all()
        return [_unpack(data) for data in found]


def _unpack(data: bytes) -> Submission:
    fields = json.loads(zlib.decompress(data))
    fields["intervals"] = tuple(Commitment(**each) for each in fields["intervals"])
    fields["firm_starts"] = tuple(fields["firm_starts"])
    return Submission(**fields)
