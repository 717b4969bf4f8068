"""Serves the API of a live service, over TLS if asked."""

import gc
import ipaddress
import logging
import signal
import socket
import ssl
from dataclasses import dataclass
from pathlib import Path

from plant.errors import InputError
from service.live.service import LiveService

_log = logging.getLogger(__name__)

_OBJECTS_BETWEEN_COLLECTIONS = 5_000  # At Python's 700, every plan and query sets several off.


@dataclass(frozen=True)
class Listener:
    socket: socket.socket
    url: str
    certificate: Path | None
    key: Path | None


def listen(host: str, port: int, certificate: Path | None, key: Path | None) -> Listener:
    """Binds before anything starts, so that a mistake here never touches the plant."""
    if certificate or key:
        _check_certificate(certificate, key)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        bound = socket.create_server((host, port), family=family, backlog=128)
    except (OSError, UnicodeError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {host} port {port}: {cause}") from None
    bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address, port = bound.getsockname()[:2]
    if not certificate and not ipaddress.ip_address(address).is_loopback:
        _log.warning(
            "Listening on %s without TLS: tokens cross the network in the clear. "
            "Give --tls-cert and --tls-key.",
            host,
        )
    shown = "localhost" if ipaddress.ip_address(address).is_unspecified else host
    shown = f"[{shown}]" if ":" in shown else shown
    return Listener(
        bound, f"{'https' if certificate else 'http'}://{shown}:{port}", certificate, key
    )


def serve_api(service: LiveService, listener: Listener, operator_token: str | None) -> None:
    """Returns on SIGINT or SIGTERM."""
    # Imported only now: the plant is under control while these load.
    import uvicorn

    from service.api.app import create_app

    config = uvicorn.Config(
        create_app(service, operator_token),
        ssl_certfile=listener.certificate,
        ssl_keyfile=listener.key,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        lifespan="off",
        timeout_graceful_shutdown=2,
    )
    config.load()
    # A full collection would stop the fast loop while it went through every module's objects.
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    uvicorn.Server(config).run(sockets=[listener.socket])


def stop_on_sigterm() -> None:
    """Makes SIGTERM unwind as Ctrl-C does, so that the plant is released."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def _check_certificate(certificate: Path | None, key: Path | None) -> None:
    if not (certificate and key):
        raise InputError("--tls-cert and --tls-key go together")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, lambda: b"")
    except ssl.SSLError:
        cause = "they are not a PEM certificate and its unencrypted key"
        raise InputError(f"{certificate}, {key}: {cause}") from None
    except OSError as error:
        raise InputError(f"{certificate}, {key}: {error.strerror}") from None
