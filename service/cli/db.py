"""`gridhelm db`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from plant.errors import InputError
from service.store import backup, open_store, revisions
from service.store.database import Database

command = typer.Typer(
    help="Upgrade, back up and restore the database (GRIDHELM_DATABASE_URL).", no_args_is_help=True
)

_File = Annotated[Path, typer.Argument(metavar="FILE", help="The backup.", dir_okay=False)]


@command.command()
def upgrade() -> None:
    """Bring the tables up to this release. `serve` also does this as it starts."""
    with closing(Database()) as database:
        found = revisions.upgrade(database)
    newest = revisions.known_revisions()[-1]
    typer.echo(f"{database} is {'already' if found == newest else 'now'} at revision {newest}.")


@command.command("backup")
def back_up(
    file: _File,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an existing file.")] = False,
) -> None:
    """Copy the whole database into one file. The service may keep running."""
    if file.exists() and not (force and file.is_file()):
        raise InputError(f"{file} exists already: --force overwrites an ordinary file")
    with closing(Database()) as database:
        backup.back_up(database, file)
    typer.echo(f"Backed up {database} to {file}.")


@command.command()
def restore(
    file: _File,
    force: Annotated[bool, typer.Option("--force", help="Replace what is stored now.")] = False,
) -> None:
    """Fill the database from a backup of SQLite or Postgres. Stop the service first."""
    with open_store() as store:
        backup.restore(store, file, replace=force)
    typer.echo(f"Restored {store.database} from {file}.")
