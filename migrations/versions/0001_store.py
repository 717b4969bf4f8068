"""The tables of release 0.1."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Column, Double, Integer, LargeBinary, Text

revision = "0001"
down_revision = None

_BIG_KEY = BigInteger().with_variant(Integer(), "sqlite")


def _required(**types: Any) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name, kind in types.items()]


def _create_log(name: str, *columns: Column[Any]) -> None:
    op.create_table(
        name,
        Column("id", _BIG_KEY, primary_key=True),
        Column("ticket", BigInteger, nullable=False, unique=True),
        Column("time", Double, nullable=False, index=True),
        *columns,
    )


def _keys(**types: Any) -> list[Column[Any]]:
    return [
        Column(name, kind, primary_key=True, autoincrement=False) for name, kind in types.items()
    ]


def upgrade() -> None:
    _create_history()
    _create_records()
    _create_grid_operator()


def _create_history() -> None:
    values = {"seconds": Double, "layout": BigInteger, "data": LargeBinary}
    sample = {"time_ms": BigInteger, **values, "zone": Text, "controller": Text, "reason": Text}
    op.create_table("arrivals", *_keys(ticket=_BIG_KEY), *_required(**sample))
    op.create_table("readings", *_required(**sample))
    op.create_index("ix_readings_time_ms", "readings", ["time_ms"])
    for name in ("minutes", "quarters", "imports"):
        op.create_table(name, *_keys(time_ms=_BIG_KEY), *_required(**values))
    op.create_table("layouts", *_keys(id=_BIG_KEY), *_required(names=Text))


def _create_records() -> None:
    _create_log("events", *_required(kind=Text, message=Text, level=Text), Column("actor", Text))
    _create_log("plans", *_required(plant=Text, data=LargeBinary))
    op.create_table("state", *_keys(plant=Text, key=Text), *_required(data=Text))
    op.create_table(
        "supplied",
        *_keys(plant=Text, name=Text, source=Text),
        *_required(received=Double, data=LargeBinary),
    )
    op.create_table("tokens", *_keys(name=Text), *_required(role=Text, digest=Text, created=Double))


def _create_grid_operator() -> None:
    op.create_table(
        "submissions",
        *_keys(plant=Text, revision=Integer),
        Column("created", Double, nullable=False, index=True),
        Column("owed", Integer, nullable=False, index=True),
        *_required(status=Text, data=LargeBinary),
    )
    op.create_table(
        "commitments", *_keys(plant=Text, start=Double), *_required(until=Double, grid_kw=Double)
    )
    op.create_table(
        "orders",
        *_keys(ticket=Text),
        *_required(plant=Text, name=Text, start=Double),
        Column("until", Double, nullable=False, index=True),
        *(Column(name, Double) for name in ("import_limit_kw", "export_limit_kw", "grid_kw")),
    )
