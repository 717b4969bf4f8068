"""One instance for each device on this machine, and one ledger for each site."""

import errno
import hashlib
import re
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from drivers.hardware import HardwareDriver
from drivers.hardware.source import Source, sources_of
from plant.errors import InputError
from plant.site import Site
from service.store import data_folder

_LOOKUP_S = 1.0
_RELEASE_S = 20.0


@contextmanager
def claiming_devices(site: Site) -> Iterator[None]:
    """Raises InputError if another instance has one of them, whatever its user or database."""
    sources = sources_of(site)
    aliases = _addresses_of({it.link.endpoint.host for it in sources if it.link.endpoint.host})
    claims = {name: source for source in sources for name in _names(source, aliases)}
    with ExitStack() as held:
        # Only Linux has abstract sockets: names without a file, which end with their process.
        for name, source in sorted(claims.items()) if sys.platform == "linux" else ():
            claim = held.enter_context(socket.socket(socket.AF_UNIX))
            try:
                claim.bind(f"\0gridhelm/{hashlib.sha256(name.encode()).hexdigest()}")
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
                raise InputError(
                    f'another Gridhelm is already running on the device "{source.device.name}" '
                    f"at {source.link.endpoint}. Stop it first."
                ) from None
        yield


def ledger_file(site: Site) -> Path:
    """Named by the battery's address, which outlasts most edits of the site file."""
    source = max(sources_of(site), key=lambda it: "battery" in it.device.roles)
    address = re.sub(r"[^\w.]+", "-", f"{source.link.endpoint}-{source.unit.id}").strip("-")
    return data_folder() / f"devices-{address[-200:]}.json"


def release_after_crash(site: Site) -> None:
    """Hands back what an earlier run left engaged. It needs no database."""
    if site.control.write and (ledger := ledger_file(site)).exists():
        driver = HardwareDriver(site, ledger)
        driver.read(time.time())  # It waits for the connections.
        # Whatever the devices do, the process must end, or it would never be started again.
        closing = threading.Thread(target=driver.close, name="release", daemon=True)
        closing.start()
        closing.join(_RELEASE_S)


def _names(source: Source, aliases: dict[str, set[str]]) -> set[str]:
    endpoint = source.link.endpoint
    if endpoint.host is None:
        return {str(Path(str(endpoint)).resolve())}  # A serial line has one master.
    hosts = {endpoint.host.lower(), *aliases.get(endpoint.host, ())}
    return {f"{host}:{endpoint.port}/{source.unit.id}" for host in hosts}


def _addresses_of(hosts: set[str]) -> dict[str, set[str]]:
    """Those that are found quickly: a name server that is down must not hold up the start."""
    found: dict[str, set[str]] = {}

    def look_up() -> None:
        for host in hosts:
            with suppress(OSError, UnicodeError):
                found[host] = {str(each[4][0]) for each in socket.getaddrinfo(host, None)}

    thread = threading.Thread(target=look_up, name="device addresses", daemon=True)
    thread.start()
    thread.join(_LOOKUP_S)
    return dict(found)
