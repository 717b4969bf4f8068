"""Requests to web services: bounded in time and size, and with no secret in errors or logs."""

import logging
import os
import ssl
import time
import zlib
from collections.abc import Mapping
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import cache
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import httpx
from pydantic import TypeAdapter, ValidationError

from plant.errors import InputError
from plant.site.urls import is_loopback
from plant.times import DAY, MINUTE

MOST_REPLY_BYTES = 8_000_000
TIMEOUT_S = 30.0

_UNSTATED_WAIT_S = 10 * MINUTE
_HEADERS = {"User-Agent": "gridhelm", "Accept-Encoding": "gzip"}
_Shape = TypeVar("_Shape")

# These log whole URLs and headers, and some publishers take their key in the query.
_requesting = ContextVar("requesting", default=False)
for _logger in ("httpx", "httpcore.http11"):
    logging.getLogger(_logger).addFilter(lambda _record: not _requesting.get())


class RemoteError(Exception):
    """A web service gave no usable answer. The message is safe to log and to show."""

    def __init__(
        self, message: str, retry_after_s: float | None = None, status: int | None = None
    ) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s
        """Where given, ask no sooner than this."""
        self.status = status
        """The HTTP status, if the service refused."""
        self.reply = b""
        """The refusal's body, if `keep_refusal` asked for it. It is the service's own text."""


def secret(variable: str) -> str:
    """The secret in an environment variable."""
    value = os.environ.get(variable, "").strip()
    if not value:
        raise RemoteError(f"the environment variable {variable} is not set")
    if not (value.isascii() and value.isprintable()):
        raise RemoteError(f"the environment variable {variable} holds a character that no key has")
    return value


def bearer(token: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}"}


def request(
    method: str,
    url: str,
    *,
    params: Mapping[str, Any] | None = None,
    headers: Mapping[str, str] | None = None,
    form: Mapping[str, str] | None = None,
    json: object = None,
    content: bytes | None = None,
    keep_refusal: bool = False,
    ca_file: Path | None = None,
    timeout_s: float = TIMEOUT_S,
) -> bytes:
    """The body of a 2xx reply, else `RemoteError`. A redirect could leak a key, so it is one."""
    host = urlsplit(url).netloc.rpartition("@")[2]
    deadline = time.monotonic() + timeout_s
    quiet = _requesting.set(True)
    try:
        with (
            httpx.Client(
                headers=_HEADERS,
                timeout=timeout_s,
                verify=_trusting(ca_file),
                trust_env=not is_loopback(url),  # A proxy cannot reach this machine's services.
            ) as client,
            client.stream(
                method, url, params=params, headers=headers, data=form, json=json, content=content
            ) as reply,
        ):
            if not reply.is_success:
                refusal = _refusal(reply, host)
                if keep_refusal:
                    with suppress(RemoteError, httpx.HTTPError, zlib.error):
                        refusal.reply = _body(reply, host, deadline)
                raise refusal
            return _body(reply, host, deadline)
    # `from None` throughout: httpx's own messages can quote the URL or a header.
    except httpx.TimeoutException:
        raise RemoteError(f"{host} did not answer within {timeout_s:g} s") from None
    except httpx.ConnectError as error:
        raise RemoteError(f"cannot connect to {host}: {error}") from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError, zlib.error) as error:
        raise RemoteError(f"the exchange with {host} broke off: {type(error).__name__}") from None
    finally:
        _requesting.reset(quiet)


def parse_json(shape: TypeAdapter[_Shape], content: bytes, source: str) -> _Shape:
    """A JSON document of a known shape, else an `InputError` that quotes none of it."""
    try:
        return shape.validate_json(content.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        raise InputError(f"{source}: {first_mistake(error)}") from None


def first_mistake(error: ValidationError) -> str:
    mistake = error.errors()[0]
    place = ".".join(map(str, mistake["loc"]))
    cause = mistake["msg"].removeprefix("Value error, ")
    return f"{place}: {cause}" if place else cause


@cache
def _trusting(ca_file: Path | None) -> ssl.SSLContext:
    if ca_file is None:
        return httpx.create_ssl_context()
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise RemoteError(f"cannot load the certificates in {ca_file}: {error}") from None


def _body(reply: httpx.Response, host: str, deadline: float) -> bytes:
    # Unzipped here, since httpx puts no bound on what one chunk may expand to.
    zipped = reply.headers.get("Content-Encoding", "").lower() == "gzip"
    unzip = zlib.decompressobj(16 + zlib.MAX_WBITS)
    body = bytearray()
    for chunk in reply.iter_raw():
        body += unzip.decompress(chunk, MOST_REPLY_BYTES + 1) if zipped else chunk
        if len(body) > MOST_REPLY_BYTES:
            raise RemoteError(f"the reply of {host} is over {MOST_REPLY_BYTES / 1e6:g} MB")
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("the reply trickles")
    return bytes(body)


def _refusal(reply: httpx.Response, host: str) -> RemoteError:
    status = reply.status_code
    message = f"{host} answered {status} {httpx.codes.get_reason_phrase(status)}".rstrip()
    wait_s = _wait_s(reply.headers.get("Retry-After", ""))
    if status == HTTPStatus.TOO_MANY_REQUESTS and wait_s is None:
        wait_s = _wait_s(reply.headers.get("RateLimit-Reset", "")) or _UNSTATED_WAIT_S
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        message += "; check the credentials"
    elif reply.is_redirect:
        message += "; redirects are not followed, so give the final address"
    return RemoteError(message, wait_s, status)


def _wait_s(header: str) -> float | None:
    """The seconds, or the time until the date, in a header; a day at most."""
    if header.isascii() and header.isdigit():
        return min(float(header), DAY)
    try:
        date = parsedate_to_datetime(header)
    except (ValueError, OverflowError):
        return None
    wait_s = date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time()
    return min(max(wait_s, 0.0), DAY)
