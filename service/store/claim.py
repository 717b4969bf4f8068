"""One serving instance for each database. The lock ends with its process, however that ends."""

import sqlite3
import threading
import time
from contextlib import suppress
from typing import Protocol

from sqlalchemy import Connection, func, select

from plant.errors import InputError
from service.store.database import Database, StoreUnavailable

_POSTGRES_LOCK = 0x67726964_00000002
_PATIENCE_S = 1.0  # The lock of a process that was just killed takes a moment to go.
_CHECK_EVERY_S = 0.5


class Claim(Protocol):
    displaced: bool

    def release(self) -> None: ...


def claim_database(database: Database) -> Claim:
    return _FileClaim(database) if database.file else _PostgresClaim(database)


def _taken(database: Database) -> InputError:
    return InputError(
        f"another Gridhelm is already running on {database}. "
        "Stop it, or give this one its own GRIDHELM_DATABASE_URL."
    )


class _FileClaim:
    """SQLite's own lock on an empty file. Unlike flock, no child process inherits it."""

    displaced = False

    def __init__(self, database: Database) -> None:
        try:
            self._connection = sqlite3.connect(
                f"{database.file}.lock", timeout=_PATIENCE_S, check_same_thread=False
            )
        except sqlite3.Error as error:
            raise StoreUnavailable(f"cannot lock {database}: {error}") from None
        try:
            self._connection.execute("PRAGMA journal_mode = OFF")
            self._connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            self._connection.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise _taken(database) from None
            raise StoreUnavailable(f"cannot lock {database}: {error}") from None

    def release(self) -> None:
        self._connection.close()


class _PostgresClaim:
    """An advisory lock, which a thread takes again whenever its connection is lost."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._connection: Connection | None = None
        self._released = threading.Event()
        self.displaced = False
        deadline = time.monotonic() + _PATIENCE_S
        while not self._hold():
            if time.monotonic() > deadline:
                raise _taken(database)
            time.sleep(0.1)
        self._thread = threading.Thread(target=self._keep, name="claim", daemon=True)
        self._thread.start()

    def release(self) -> None:
        self._released.set()
        self._thread.join(timeout=5)

    def _keep(self) -> None:
        while not self._released.wait(_CHECK_EVERY_S):
            with suppress(StoreUnavailable):
                self.displaced = not self._hold()
        self._disconnect()

    def _hold(self) -> bool:
        held = False
        try:
            with self._database.failures():
                if self._connection is None:
                    self._connection = self._database.engine.connect()
                    self._connection.execution_options(isolation_level="AUTOCOMMIT")
                    attempt = select(func.pg_try_advisory_lock(_POSTGRES_LOCK))
                    held = bool(self._connection.scalar(attempt))
                else:
                    held = bool(self._connection.scalar(select(1)))
        finally:
            if not held:
                self._disconnect()
        return held

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.invalidate()  # Back in the pool, it would keep the lock.
            self._connection.close()
            self._connection = None
