"""What every request passes through: limits on its body, and security headers on its reply."""

import asyncio
import json
import math
from typing import Any

from fastapi import HTTPException, Request
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.access import check_access

MOST_JSON_BYTES = 64 * 2**10
MOST_FILE_BYTES = 8 * 2**20
MOST_JSON_DEPTH = 16

_FILES_PATH = "/api/v1/forecasts/"

_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_DOCS_POLICY = f"{_POLICY}; script-src 'self' 'unsafe-inline'"  # Swagger UI starts inline.


class SecurityHeaders:
    """Adds the headers that a route has not set itself."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        policy = _DOCS_POLICY if scope.get("path") == "/docs" else _POLICY

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in (*_HEADERS.items(), ("Content-Security-Policy", policy)):
                    headers.setdefault(name, value)
            await send(message)

        await self._app(scope, receive, send_with_headers)


class BodyGuard:
    """When a route asks for its body, checks the token first, then the size, then the JSON."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        unread = scope["type"] == "http"

        async def receive_checked() -> Message:
            nonlocal unread
            if not unread:
                return await receive()
            unread = False
            return {"type": "http.request", "body": await _read_checked(Request(scope, receive))}

        await self._app(scope, receive_checked, send)


async def _read_checked(request: Request) -> bytes:
    if dependant := getattr(request.scope.get("route"), "dependant", None):
        await check_access(request, dependant)
    is_file = request.method == "PUT" and request.scope["path"].startswith(_FILES_PATH)
    body = await _read(request, MOST_FILE_BYTES if is_file else MOST_JSON_BYTES)
    media_type = request.headers.get("content-type", "" if is_file else "json")
    if body and media_type.partition(";")[0].strip().lower().endswith("json"):
        await asyncio.to_thread(parse_json, body)
    return body


async def _read(request: Request, most_bytes: int) -> bytes:
    too_large = HTTPException(413, f"The body is over {most_bytes} bytes.")
    stated = request.headers.get("content-length", "")
    if stated.isdecimal() and float(stated) > most_bytes:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most_bytes:
            raise too_large
    return bytes(body)


def parse_json(body: bytes) -> Any:
    """JSON that is shallow, with finite numbers and storable text. Anything else is a 422."""
    try:
        document = json.loads(body, parse_int=_whole)
        _check(document, ())
    except RecursionError:
        raise HTTPException(422, f"body: it nests deeper than {MOST_JSON_DEPTH} levels") from None
    except UnicodeError:
        raise HTTPException(422, "body: it is not valid Unicode") from None
    except json.JSONDecodeError as error:
        raise HTTPException(422, f"body: it is not JSON: {error}") from None
    except ValueError as error:
        raise HTTPException(422, f"body: {error}") from None
    return document


def _whole(text: str) -> float:
    """One too large for a float becomes infinite, and is refused with its place."""
    return int(text) if math.isfinite(float(text)) else math.inf


def _check(value: Any, place: tuple[object, ...]) -> None:
    if isinstance(value, float):
        if not math.isfinite(value):
            where = ".".join(str(part)[:60] for part in place) or "it"
            raise ValueError(f"{where} is not a finite number")
    elif isinstance(value, str):
        if b"\0" in value.encode():
            raise ValueError("text may not hold a NUL character")
    elif isinstance(value, list | dict):
        if len(place) == MOST_JSON_DEPTH:
            raise RecursionError
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            _check(key, place)
            _check(each, (*place, key))
