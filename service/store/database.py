"""Connections and transactions, alike on SQLite and Postgres."""

import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, make_url, or_
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from plant.errors import InputError
from plant.times import DAY

_TIMEOUT_S = 3
_STATEMENT_S = 5
_REPLY_S = 1  # On top of a statement's time, before the server counts as frozen.

_SQLITE_SETTINGS = (
    "PRAGMA page_size = 1024",  # A commit writes whole pages, and ours are small and frequent.
    "PRAGMA journal_mode = WAL",
    "PRAGMA synchronous = FULL",  # A commit must survive a power cut.
    "PRAGMA secure_delete = FAST",  # Some builds would write zeros over every pruned page.
    "PRAGMA journal_size_limit = 8388608",
)
_POSTGRES_SETTINGS = (
    f"SET statement_timeout = '{_STATEMENT_S}s'",
    # So that the server soon frees the locks of a box that has lost power.
    "SET tcp_keepalives_idle = 5",
    "SET tcp_keepalives_interval = 2",
    "SET tcp_keepalives_count = 3",
)
_LIBPQ_DEFAULTS = {
    "application_name": "gridhelm",
    "client_encoding": "utf8",
    "connect_timeout": _TIMEOUT_S,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}

Rows = Sequence[Mapping[str, Any]]


class StoreUnavailable(Exception):
    """The database is down, full or damaged. The message holds no secret."""


@contextmanager
def in_turn(lock: "threading.Lock") -> Iterator[None]:
    """Holds a lock that others hold while they wait for the database. No queue builds up."""
    if not lock.acquire(timeout=_TIMEOUT_S):
        raise StoreUnavailable("the database does not answer in time")
    try:
        yield
    finally:
        lock.release()


def data_folder() -> Path:
    """Where Gridhelm keeps its files. It may not exist yet."""
    base = Path(os.environ.get("XDG_DATA_HOME", ""))
    return (base if base.is_absolute() else Path.home() / ".local" / "share") / "gridhelm"


class Database:
    def __init__(self, url: str | Path | None = None) -> None:
        """A path is an SQLite file. The default is as for `open_store`."""
        default = os.environ.get("GRIDHELM_DATABASE_URL") or data_folder() / "gridhelm.db"
        self._url = _parse(url or default)
        self.file = Path(self._url.database or "") if self._url.drivername == "sqlite" else None
        """The SQLite file. None on Postgres."""
        self._this_thread = threading.local()
        with self.failures():
            self.engine = _create_engine(self._url, self.file)

    def __str__(self) -> str:
        """A name that is safe to show."""
        url = self._url
        return str(
            self.file or URL.create("postgresql", None, None, url.host, url.port, url.database)
        )

    def reading(self) -> AbstractContextManager[Connection]:
        """A transaction that sees one snapshot."""
        snapshot = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
        return self._transaction("BEGIN" if self.file else snapshot)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that is durable once the block has ended. A block within joins it."""
        if outer := getattr(self._this_thread, "writing", None):
            yield outer
            return
        with self._transaction("BEGIN IMMEDIATE" if self.file else None) as connection:
            self._this_thread.writing = connection
            try:
                yield connection
            finally:
                self._this_thread.writing = None

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def failures(self) -> Iterator[None]:
        """Turns the driver's errors into StoreUnavailable."""
        try:
            yield
        except (DBAPIError, PoolTimeout, OSError) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            raise StoreUnavailable(f"the database {self} is unavailable: {cause}") from None

    @contextmanager
    def _transaction(self, opening: str | None) -> Iterator[Connection]:
        with self.failures(), self.engine.begin() as connection:
            if opening:
                connection.exec_driver_sql(opening)
            yield connection


def allow_long_statements(connection: Connection, seconds: float = DAY) -> None:
    """Raises the time limit for the rest of this transaction."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = '{seconds:.0f}s'")
        driver_connection: Any = connection.connection.driver_connection
        driver_connection.patience_s = seconds + _REPLY_S


def insert_new(connection: Connection, table: Table, rows: Rows) -> None:
    """Inserts rows, except those whose key is there already."""
    if rows:
        connection.execute(_insert(connection, table).on_conflict_do_nothing(), rows)


def upsert(connection: Connection, table: Table, rows: Rows) -> None:
    """Inserts rows or replaces those of the same primary key. An unchanged row costs no write."""
    if rows:
        insert = _insert(connection, table)
        new = {each: insert.excluded[each.name] for each in table.columns if not each.primary_key}
        changed = or_(*(column.is_distinct_from(value) for column, value in new.items()))
        statement = insert.on_conflict_do_update(
            index_elements=list(table.primary_key), set_=new, where=changed
        )
        connection.execute(statement, rows)


def _insert(connection: Connection, table: Table) -> Any:
    return import_module(f"sqlalchemy.dialects.{connection.dialect.name}").insert(table)


def _parse(given: str | Path) -> URL:
    if isinstance(given, Path):
        return URL.create("sqlite", database=str(given.expanduser().resolve()))
    # Never quote the URL: it may hold a password.
    advice = (
        "GRIDHELM_DATABASE_URL must read sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME, "
        "with any @ in the password written %40"
    )
    try:
        url = make_url(given)
    except (ArgumentError, ValueError):
        raise InputError(advice) from None
    kind = url.get_backend_name()
    if kind == "sqlite" and url.database and url.database != ":memory:":
        return _parse(Path(url.database))
    if kind in ("postgres", "postgresql") and "@" not in f"{url.host}{url.database}":
        return url.set(drivername="postgresql+psycopg")
    raise InputError(advice)


def _create_engine(url: URL, file: Path | None) -> Engine:
    arguments: dict[str, Any]
    if file:
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not file.exists():
            file.touch(mode=0o600)
        # The driver's own BEGIN would leave reads and migrations outside the transaction.
        arguments = {"isolation_level": None, "timeout": _TIMEOUT_S}
    else:
        arguments = {key: value for key, value in _LIBPQ_DEFAULTS.items() if key not in url.query}
    engine = create_engine(
        url,
        connect_args=arguments,
        hide_parameters=True,
        pool_pre_ping=file is None,
        pool_size=4,
        pool_timeout=_TIMEOUT_S,
    )
    if file is None:
        _limit_waiting(engine)

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        for setting in _SQLITE_SETTINGS if file else _POSTGRES_SETTINGS:
            connection.execute(setting)
        connection.commit()

    return engine


def _limit_waiting(engine: Engine) -> None:
    from service.store.postgres import ImpatientConnection

    @event.listens_for(engine, "checkin")
    def usual_patience(connection: Any, _: object = None) -> None:
        if connection is not None:
            connection.patience_s = _STATEMENT_S + _REPLY_S

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, args: Any, options: Any) -> Any:
        connection = ImpatientConnection.connect(*args, **options)
        usual_patience(connection)
        return connection
