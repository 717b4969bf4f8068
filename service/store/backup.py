"""Backups. Whichever database they come from or go to, they are SQLite files."""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, MetaData, Table, delete, func, insert, select

from plant.errors import InputError
from service.store import schema
from service.store.database import Database, StoreUnavailable, allow_long_statements
from service.store.revisions import VERSION_TABLE, revision_of, upgrade
from service.store.store import Store

_ROWS_AT_ONCE = 2_000


def back_up(database: Database, file: Path) -> None:
    """Copies one snapshot, unmigrated, without holding up a service. `file` appears whole."""
    if file.resolve() == database.file:
        raise InputError(f"{file} is the database itself")
    try:
        scratch = tempfile.TemporaryDirectory(dir=file.parent, prefix=".gridhelm-")
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    with scratch as folder, database.reading() as source:
        revision = revision_of(source, str(database))
        if revision is None:
            raise InputError(f"{database} holds nothing of Gridhelm's yet")
        partial = Path(folder, "backup")
        with closing(Database(partial)) as copy:
            upgrade(copy, revision)
            with copy.writing() as target:
                _copy(source, target, _table_names(target))
            with copy.failures(), copy.engine.connect() as connection:
                # Closing would also fold the log into the file, but hide a failure to do so.
                connection.exec_driver_sql("PRAGMA journal_mode = DELETE")
        partial.replace(file)


def restore(store: Store, file: Path, *, replace: bool = False) -> None:
    """Makes the store hold what the backup holds, all at once or not at all."""
    store.claim()
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(_migrated(file, Path(folder))) as backup,
        backup.reading() as source,
        store.database.writing() as target,
    ):
        firsts = (select(table).limit(1) for table in schema.metadata.sorted_tables)
        if not replace and any(target.execute(query).first() for query in firsts):
            raise InputError(f"{store.database} is not empty: --force replaces what it holds")
        _copy(source, target, _table_names(source))


def _migrated(file: Path, folder: Path) -> Database:
    """A copy of the backup, checked and brought up to this release."""
    try:
        backup = Database(shutil.copyfile(file, folder / "backup"))
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    try:
        with backup.reading() as connection:
            sound = connection.exec_driver_sql("PRAGMA quick_check").scalar() == "ok"
            sound = sound and revision_of(connection, str(file)) is not None
    except StoreUnavailable:
        sound = False
    if not sound:
        backup.close()
        raise InputError(f"{file} is not a Gridhelm backup, or it is damaged")
    upgrade(backup)
    return backup


def _table_names(backup: Connection) -> list[str]:
    """Found by looking, so that tables of any release are copied. Those referred to come first."""
    found = MetaData()
    found.reflect(backup)
    return [table.name for table in found.sorted_tables if table.name != VERSION_TABLE]


def _copy(source: Connection, target: Connection, names: list[str]) -> None:
    allow_long_statements(source)
    allow_long_statements(target)
    tables = [Table(name, MetaData(), autoload_with=target) for name in names]
    for table in reversed(tables):
        target.execute(delete(table))
    for table in tables:
        query = select(Table(table.name, MetaData(), autoload_with=source))
        rows = source.execute(query.execution_options(yield_per=_ROWS_AT_ONCE))
        for batch in rows.mappings().partitions():
            target.execute(insert(table), [dict(row) for row in batch])
        if target.dialect.name == "postgresql" and table.autoincrement_column is not None:
            key = table.autoincrement_column
            sequence = func.pg_get_serial_sequence(table.name, key.name)
            target.execute(select(func.setval(sequence, func.max(key))))
