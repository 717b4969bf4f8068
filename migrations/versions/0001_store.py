"""History, events, plans, state, supplied series and tokens."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Column, Double, Integer, LargeBinary, Text

revision = "0001"
down_revision = None

_BIG_KEY = BigInteger().with_variant(Integer(), "sqlite")


def _required(**types: Any) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name, kind in types.items()]


def _given_key(name: str) -> Column[int]:
    return Column(name, _BIG_KEY, primary_key=True, autoincrement=False)


def _create_log(name: str, *columns: Column[Any]) -> None:
    op.create_table(
        name,
        Column("id", _BIG_KEY, primary_key=True),
        Column("ticket", BigInteger, nullable=False, unique=True),
        Column("time", Double, nullable=False, index=True),
        *columns,
    )


def upgrade() -> None:
    values = {"seconds": Double, "layout": BigInteger, "data": LargeBinary}
    sample = {"time_ms": BigInteger, **values, "zone": Text, "controller": Text, "reason": Text}
    op.create_table("arrivals", _given_key("ticket"), *_required(**sample))
    op.create_table("readings", *_required(**sample))
    op.create_index("ix_readings_time_ms", "readings", ["time_ms"])
    for name in ("minutes", "quarters", "imports"):
        op.create_table(name, _given_key("time_ms"), *_required(**values))
    op.create_table("layouts", _given_key("id"), *_required(names=Text))

    _create_log("events", *_required(kind=Text, message=Text, level=Text), Column("actor", Text))
    _create_log("plans", *_required(data=LargeBinary))
    op.create_table("state", Column("key", Text, primary_key=True), *_required(data=Text))
    op.create_table(
        "supplied",
        Column("name", Text, primary_key=True),
        Column("source", Text, primary_key=True),
        *_required(received=Double, data=LargeBinary),
    )
    op.create_table(
        "tokens",
        Column("name", Text, primary_key=True),
        *_required(role=Text, digest=Text, created=Double),
    )
