"""The tables as they are today. A change here needs a new file in migrations/versions/."""

from sqlalchemy import (
    BigInteger,
    Column,
    Dialect,
    Double,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

metadata = MetaData()

# Only a key declared as INTEGER is SQLite's row id, which needs no index.
BIG_KEY = BigInteger().with_variant(Integer(), "sqlite")


class AnyText(TypeDecorator[str]):
    """Text from outside. A NUL or a lone surrogate would fail the whole transaction."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\0", "?").encode(errors="replace").decode()


def _means_table(name: str) -> Table:
    return Table(
        name,
        metadata,
        Column("time_ms", BIG_KEY, primary_key=True, autoincrement=False),
        Column("seconds", Double, nullable=False),
        Column("layout", BigInteger, nullable=False),
        Column("data", LargeBinary, nullable=False),
    )


def _samples_table(name: str, *key: Column[int]) -> Table:
    return Table(
        name,
        metadata,
        *key,
        Column("time_ms", BigInteger, nullable=False, index=not key),
        Column("seconds", Double, nullable=False),
        Column("layout", BigInteger, nullable=False),
        Column("data", LargeBinary, nullable=False),
        Column("zone", AnyText, nullable=False),
        Column("controller", AnyText, nullable=False),
        Column("reason", AnyText, nullable=False),
    )


# A `ticket` is the recorder's number for a row. It makes writing a batch twice harmless.
# `plant` keeps what a simulation was told, learned or promised apart from the real plant's.

arrivals = _samples_table(
    "arrivals", Column("ticket", BIG_KEY, primary_key=True, autoincrement=False)
)
"""Samples that are not rolled up yet. With no index, a flush writes little more than one page."""
readings = _samples_table("readings")
minutes = _means_table("minutes")
quarters = _means_table("quarters")
imports = _means_table("imports")
"""Quarter hours from files. They show only where nothing was measured."""

layouts = Table(
    "layouts",
    metadata,
    Column("id", BIG_KEY, primary_key=True, autoincrement=False),
    Column("names", Text, nullable=False),
)

events = Table(
    "events",
    metadata,
    Column("id", BIG_KEY, primary_key=True),
    Column("ticket", BigInteger, nullable=False, unique=True),
    Column("time", Double, nullable=False, index=True),
    Column("kind", AnyText, nullable=False),
    Column("message", AnyText, nullable=False),
    Column("level", AnyText, nullable=False),
    Column("actor", AnyText),
)

plans = Table(
    "plans",
    metadata,
    Column("id", BIG_KEY, primary_key=True),
    Column("ticket", BigInteger, nullable=False, unique=True),
    Column("time", Double, nullable=False, index=True),
    Column("plant", AnyText, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

state = Table(
    "state",
    metadata,
    Column("plant", AnyText, primary_key=True),
    Column("key", AnyText, primary_key=True),
    Column("data", Text, nullable=False),
)

supplied = Table(
    "supplied",
    metadata,
    Column("plant", AnyText, primary_key=True),
    Column("name", AnyText, primary_key=True),
    Column("source", AnyText, primary_key=True),
    Column("received", Double, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    Column("name", AnyText, primary_key=True),
    Column("role", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("created", Double, nullable=False),
)

submissions = Table(
    "submissions",
    metadata,
    Column("plant", AnyText, primary_key=True),
    Column("revision", Integer, primary_key=True, autoincrement=False),
    Column("created", Double, nullable=False, index=True),
    Column("owed", Integer, nullable=False, index=True),
    Column("status", Text, nullable=False),
    Column("data", LargeBinary, nullable=False),
)
"""Every revision of the schedule. Those with `owed` at 1 are the outbox."""

commitments = Table(
    "commitments",
    metadata,
    Column("plant", AnyText, primary_key=True),
    Column("start", Double, primary_key=True),
    Column("until", Double, nullable=False),
    Column("grid_kw", Double, nullable=False),
)
"""The schedule's firm intervals. A row is never changed."""

orders = Table(
    "orders",
    metadata,
    Column("ticket", Text, primary_key=True),
    Column("plant", AnyText, nullable=False),
    Column("name", AnyText, nullable=False),
    Column("start", Double, nullable=False),
    Column("until", Double, nullable=False, index=True),
    Column("import_limit_kw", Double),
    Column("export_limit_kw", Double),
    Column("grid_kw", Double),
)
"""When each limit and dispatch was in force. A dispatch is a row with `grid_kw`."""
