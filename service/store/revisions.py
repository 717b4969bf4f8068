"""Bringing a database's tables up to this release."""

import threading
from importlib.resources import files

from sqlalchemy import Connection, func, inspect, select, text

from plant.errors import InputError
from service.store.database import Database, allow_long_statements

VERSION_TABLE = "alembic_version"

_FOLDER = files("migrations")
_POSTGRES_LOCK = 0x67726964_00000001
_alembic_lock = threading.Lock()  # Alembic keeps its context in module globals.


def known_revisions() -> list[str]:
    """Oldest first. File names start with the revision, which spares importing Alembic."""
    names = (each.name for each in (_FOLDER / "versions").iterdir())
    return sorted(name[:4] for name in names if name[:4].isdigit() and name.endswith(".py"))


def revision_of(connection: Connection, database_name: str) -> str | None:
    """None if the database is new. Refuses one that this release does not know."""
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    revision: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    if revision is not None and revision not in known_revisions():
        raise InputError(
            f"{database_name} was written by a newer Gridhelm, or by another program: its "
            f"revision is {revision}, and this release knows up to {known_revisions()[-1]}. "
            "Install the newer release, or use another database."
        )
    return revision


def upgrade(database: Database, revision: str | None = None) -> str | None:
    """Migrates in one transaction, by default to the newest. Returns the revision it found."""
    revision = revision or known_revisions()[-1]
    with database.reading() as connection:
        found = revision_of(connection, str(database))
    if found != revision:
        _run_alembic(database, revision)
    return found


def _run_alembic(database: Database, revision: str) -> None:
    from alembic import command
    from alembic.config import Config

    with _alembic_lock, database.writing() as connection:
        allow_long_statements(connection)
        if database.file is None:
            connection.execute(select(func.pg_advisory_xact_lock(_POSTGRES_LOCK)))
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
        command.upgrade(config, revision)
