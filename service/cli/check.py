"""`gridhelm check`."""

from collections.abc import Iterator

import typer

from drivers.feeds import feeds_for
from drivers.simulated.recording import load_recording
from plant.readings import Reading
from plant.site import Site, load_site
from plant.times import format_duration, format_time
from service.backtest.period import lay_out
from service.cli.options import Settings, SiteFile


def command(site_file: SiteFile, settings: Settings = None) -> None:
    """Check a site file and its data, and read each device once. Nothing is written."""
    site = load_site(site_file, settings or ())
    lines = [*_summary(site), *_data(site)]
    typer.echo("\n".join(lines))
    warnings, lost = list(_warnings(site)), []
    if site.devices:
        from drivers.hardware import inspect_devices

        findings = inspect_devices(site)
        for device in findings.devices:
            typer.echo(
                ": ".join(filter(None, [f"Device {device.name}", device.state, device.detail]))
            )
        typer.echo(_described(findings.reading))
        warnings += findings.warnings
        lost = [device.name for device in findings.devices if device.state == "lost"]
    for warning in warnings:
        typer.echo(f"Warning: {warning}")
    if lost:
        typer.echo(
            f"error: {site_file} is valid, but no reading came from {', '.join(lost)}", err=True
        )
        raise typer.Exit(1)
    typer.echo(f"{site_file} is valid.")


def _summary(site: Site) -> Iterator[str]:
    battery, (import_kw, export_kw) = site.battery, site.grid.limits_kw
    yield f"{site.identity.name} ({site.identity.timezone})"
    yield f"Grid: import up to {import_kw:g} kW, export up to {export_kw:g} kW"
    band = f"from {battery.soc_min:.0%} to {battery.soc_max:.0%}"
    yield f"Battery: {battery.capacity_kwh:g} kWh, {band}"
    yield (
        f"Controller: {site.control.controller}, {format_duration(site.horizon_s)} ahead "
        f"in steps of {format_duration(site.control.step_s)}"
    )
    if feeds := feeds_for(site):
        yield f"Feeds (not contacted): {', '.join(feed.name for feed in feeds)}"
    if not site.devices:
        yield "No devices: `serve` simulates the plant"
    elif not site.control.write:
        yield "Only watching: control.write is false"


def _data(site: Site) -> Iterator[str]:
    if site.simulation.data or not site.devices:
        recording = load_recording(site)
        lay_out(site, recording)
        span = f"{format_time(recording.start)} to {format_time(recording.end)}"
        yield f"Data: {', '.join(recording.series)}, {span}"
        yield from (f"  {note}" for note in recording.notes)


def _warnings(site: Site) -> Iterator[str]:
    feeds = site.feeds
    priced = feeds.energy_charts or feeds.entsoe or feeds.octopus or feeds.amber or site.openadr
    if site.devices and site.tariff.follows_market and not (priced or site.simulation.data):
        yield "The tariff follows the market, and no feed gives prices. Add one, or PUT them."
    if "timezone" not in site.identity.model_fields_set:
        yield "site.timezone is not set, so tariff periods and habits follow UTC."


def _described(reading: Reading) -> str:
    powers = {
        "grid": reading.grid_kw,
        "PV": reading.pv_kw,
        "battery": reading.battery_kw,
        "load": reading.load_kw,
    }
    if reading.assets_kw:
        powers["cars and heat"] = reading.assets_kw
    parts = [f"{name} {'missing' if kw is None else f'{kw:.2f} kW'}" for name, kw in powers.items()]
    soc = "missing" if reading.soc is None else f"{reading.soc:.0%}"
    return f"Now: {', '.join(parts)}, SoC {soc} (import and discharge are positive)"
