"""`gridhelm scan`: what is at an address, and the site-file tables for it."""

import asyncio
import json
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from plant.errors import InputError
from plant.site.devices import HOST, SERIAL_PORT
from service.cli.options import AsJson

if TYPE_CHECKING:
    from drivers.hardware.survey import Found

_ADDRESS = re.compile(r"(\[[^]]*\]|[^:]*)(?::([0-9]{1,5}))?")
_HEADLINE = re.compile(r"Mn|Md|Vr|W|DCW|Hz|WRtg|WMax(Rtg)?|WChaMax|ChaState|SoC|WHRtg|.*\]\.DCW")


def command(
    target: Annotated[
        str,
        typer.Argument(metavar="HOST[:PORT]|SERIAL", help="Such as 192.168.1.20 or /dev/ttyUSB0."),
    ],
    unit: Annotated[
        int | None, typer.Option(min=0, max=255, help="The unit id. Default: try the usual ones.")
    ] = None,
    profile: Annotated[
        str | None, typer.Option(help="Read through this profile or .toml file, not by SunSpec.")
    ] = None,
    base: Annotated[
        int | None, typer.Option(min=0, max=65532, help="Where an unusual SunSpec map starts.")
    ] = None,
    baud: Annotated[
        int | None, typer.Option(min=300, max=1_000_000, help="Default: the profile's, or 9600.")
    ] = None,
    parity: Annotated[Literal["none", "even", "odd"], typer.Option(help="Serial parity.")] = "none",
    as_json: AsJson = False,
) -> None:
    """Find the Modbus devices at an address, and print their part of a site file."""
    from drivers.hardware import survey
    from drivers.modbus.link import DeviceFault, Endpoint, new_loop
    from drivers.profiles.loading import built_in_names, load_profile
    from drivers.sunspec.chain import NotSunSpec

    rules = load_profile(profile or "sunspec")
    if SERIAL_PORT.fullmatch(target):
        endpoint = Endpoint(serial=target, baud=baud or rules.baud, parity=parity)
    else:
        endpoint = Endpoint(*_host_and_port(target, rules.port))
    units = survey.USUAL_UNITS if unit is None else [unit]
    bases = survey.USUAL_BASES if base is None else [base]
    try:
        with asyncio.Runner(loop_factory=new_loop) as runner:
            if profile is None or (rules.sunspec and not rules.read.model_fields_set):
                most = 1 if as_json else len(units)
                found = runner.run(survey.find_sunspec(endpoint, units, bases, most))
            else:
                found = [runner.run(survey.read_through(endpoint, unit, profile, rules))]
    except DeviceFault as fault:
        advice = "Check the address and --unit, and that Modbus is enabled on the device."
        if isinstance(fault, NotSunSpec):
            advice = f"Try --unit, --base, or --profile with one of: {', '.join(built_in_names())}."
        typer.echo(f"error: {fault}. {advice}", err=True)
        raise typer.Exit(1) from None
    if as_json:
        typer.echo(json.dumps(_as_object(found[0])))
        return
    for line in (line for device in found for line in _as_lines(device)):
        # As comments, so that the whole output can be appended to a site file.
        typer.echo("# " + "".join(char if char.isprintable() else "?" for char in line))
    tables = survey.draft_tables(endpoint, found)
    typer.echo(f"\n{tables}" if tables else "# Nothing here reads as a device that Gridhelm uses.")


def _host_and_port(target: str, default_port: int) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(target)
    host, port = (match[1].strip("[]"), int(match[2] or default_port)) if match else ("", 0)
    if not HOST.fullmatch(host) or not 0 < port <= 0xFFFF:
        raise InputError(
            f"{target[:100]!r} is not HOST, HOST:PORT with a port from 1 to 65535, "
            "[IPV6]:PORT, or a serial port such as /dev/ttyUSB0"
        )
    return host, port


def _as_object(found: "Found") -> dict[str, object]:
    models = [
        {"id": model.id, "address": model.address, "length": model.length, "points": points}
        for model, points in found.models
    ]
    return {"unit": found.unit, "models": models} | (
        {"values": found.values} if found.values else {}
    )


def _as_lines(found: "Found") -> Iterator[str]:
    from drivers.sunspec.models import title

    yield f"Unit {found.unit}"
    for model, points in found.models:
        shown = [
            f"{k} {v}".strip()
            for k, v in points.items()
            if v is not None and _HEADLINE.fullmatch(k)
        ]
        yield f"{model.id:>7} at {model.address:<5}  {title(model.id)}" + (
            f": {', '.join(shown)}" if shown else ""
        )
    for name, value in found.values.items():
        yield f"  {name}: {'no value' if value is None else f'{value:g}'}"
