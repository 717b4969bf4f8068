"""`gridhelm token`."""

from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table

from plant.times import format_time
from service.store import open_store
from service.store.tokens import Role

command = typer.Typer(help="Create, list and revoke the API's tokens.", no_args_is_help=True)

_Name = Annotated[str, typer.Argument(metavar="NAME", help="Who holds it. Events show this name.")]


@command.command()
def create(
    name: _Name,
    role: Annotated[Role, typer.Option(help="What it may do. An operator may do all.")] = "viewer",
) -> None:
    """Print a new token. It works at once, and cannot be shown again."""
    with open_store() as store:
        typer.echo(store.tokens.create(name, role))
    typer.echo(f"Created the {role} token {name!r}. It will not be shown again.", err=True)


@command.command("list")
def list_tokens() -> None:
    """Show each token's name, role and time of creation."""
    with open_store() as store:
        tokens = store.tokens.list()
    if not tokens:
        typer.echo(f"There are no tokens in {store.database}.", err=True)
        return
    table = Table("name", "role", "created", box=None, pad_edge=False)
    for token in tokens:
        table.add_row(token.name, token.role, format_time(int(token.created)))
    Console(width=120).print(table)


@command.command()
def revoke(name: _Name) -> None:
    """Delete a token. A running service refuses it within two seconds."""
    with open_store() as store:
        store.tokens.revoke(name)
    typer.echo(f"Revoked the token {name!r}.", err=True)
