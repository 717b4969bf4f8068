"""`gridhelm plant`."""

import asyncio
import logging
import signal
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plant.site import load_site
from service.cli.options import Host, Settings, SiteFile

if TYPE_CHECKING:
    from drivers.emulator.rig import Rig


def command(
    site_file: SiteFile,
    host: Host = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 5020,
    faults: Annotated[
        Path | None, typer.Option(help="A TOML file of faults, to edit while the plant runs.")
    ] = None,
    settings: Settings = None,
) -> None:
    """Serve the simulated plant as Modbus devices, for `serve` or any other client to control."""
    from drivers.emulator.faults import FaultFile
    from drivers.emulator.server import serve_plant

    site = load_site(site_file, settings or ())

    def greet(rig: "Rig", bound_port: int) -> None:
        lines = [f"Simulating {site.identity.name} over Modbus TCP at {host}:{bound_port}"]
        lines += [f"  unit {unit_id}: {unit.title}" for unit_id, unit in rig.units.items()]
        typer.echo("\n".join(lines))

    logging.getLogger("drivers.emulator").setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        asyncio.run(serve_plant(site, FaultFile(faults), host, port, greet))
