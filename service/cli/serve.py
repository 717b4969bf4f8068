"""`gridhelm serve`."""

import os
import secrets
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from plant.errors import InputError
from plant.site import Site
from service.cli.options import Host, OptionalSiteFile, Settings
from service.demo import site_or_demo
from service.live.service import LiveService
from service.server import listen, serve_api, stop_on_sigterm
from service.store import Store, StoreUnavailable, data_folder, open_store

_FASTEST = 100_000


def command(
    site_file: OptionalSiteFile = None,
    host: Host = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8080,
    speed: Annotated[float, typer.Option(help="Run a simulated plant so many times faster.")] = 1,
    tls_cert: Annotated[
        Path | None, typer.Option(help="Serve HTTPS with this certificate.")
    ] = None,
    tls_key: Annotated[Path | None, typer.Option(help="The certificate's key.")] = None,
    settings: Settings = None,
) -> None:
    """Control a site, and serve its API and web page."""
    if not 1 <= speed <= _FASTEST:
        raise InputError(f"--speed must be from 1 to {_FASTEST:,}")
    site = site_or_demo(site_file, settings)
    listener = listen(host, port, tls_cert, tls_key)
    stop_on_sigterm()
    # A web request's thread then keeps the fast loop waiting for 0.1 ms at a time, not for 5.
    sys.setswitchinterval(0.0001)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if site.devices:
            store = _open_with_devices(site, stack)
        else:
            store = stack.enter_context(open_store(site=site) if site_file else _open_demo(site))
        service = LiveService(site, store, speed)
        stack.callback(service.stop)
        service.start()
        serve_api(service, listener, _greet(site, store, listener.url))


def _open_with_devices(site: Site, stack: ExitStack) -> Store:
    from service.live.devices import claiming_devices, release_after_crash

    stack.enter_context(claiming_devices(site))
    try:
        return stack.enter_context(open_store(site=site))
    except StoreUnavailable:
        release_after_crash(site)
        raise


def _open_demo(site: Site) -> Store:
    from service.live.demo_week import fill_last_week

    # The demo's made-up week stays out of the database that a real site would use.
    data_folder().mkdir(parents=True, exist_ok=True)
    own = f"sqlite:///{data_folder() / 'demo.db'}"
    store = open_store(os.environ.get("GRIDHELM_DATABASE_URL") or own, site)
    store.claim()
    fill_last_week(site, store, time.time())
    return store


def _greet(site: Site, store: Store, url: str) -> str | None:
    """Says where to go, and returns the operator token that is not in the store, if any."""
    token = os.environ.get("GRIDHELM_TOKEN")
    typer.echo(f"Serving {site.identity.name} at {url} (API at {url}/docs)")
    if site.devices and not site.control.write:
        typer.echo(
            "Only watching: nothing is written until the site file has control.write = true."
        )
    if not site.devices:
        data = "replayed" if site.simulation.data else "generated"
        typer.echo(f"The plant is simulated, and its data {data}.")
    if token:
        typer.echo("Sign in with GRIDHELM_TOKEN.")
    elif not site.devices:
        # It opens a simulation only, and ends with this run. A real site's are never printed.
        token = secrets.token_urlsafe(24)
        typer.echo(f"Sign in: {url}/#token={token}")
    elif not store.tokens.list():
        typer.echo("To sign in, make a token: gridhelm token create NAME --role operator")
    return token
