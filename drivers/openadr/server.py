"""The server (VTN), as the site talks to it: logging in, paging, and sending reports."""

import math
from http import HTTPStatus
from typing import Any, TypeVar

from pydantic import BaseModel, Field, TypeAdapter

from drivers.http import RemoteError, bearer, parse_json, request, secret
from drivers.openadr.messages import Program, quoted
from plant.errors import InputError
from plant.site.openadr import OpenAdr
from plant.site.urls import check_url, is_loopback

_PAGE_SIZE = 50
_MOST_PAGES = 200
_MOST_LISTED_BYTES = 16_000_000
_NOT_OFFERED = (401, 403, 404, 405, 501)
_Shape = TypeVar("_Shape")


class _Token(BaseModel):
    access_token: str = Field(pattern=r"^[!-~]+$")
    expires_in: float | None = None


class _AuthServer(BaseModel):
    url: str = Field(alias="tokenURL")


_TOKEN = TypeAdapter(_Token)
_AUTH_SERVER = TypeAdapter(_AuthServer)
_PROGRAMS = TypeAdapter(list[Program])
_EVENTS = TypeAdapter(list[dict[str, Any]])


class Server:
    """Every method raises `RemoteError` unless it has the whole answer."""

    def __init__(self, settings: OpenAdr) -> None:
        self._settings = settings
        self._login: dict[str, str] = {}
        self._renew_at = -math.inf

    def events(self, now: float) -> dict[str, dict[str, Any]]:
        """The program's events by id, with its payload descriptors behind their own."""
        programs = self._programs(now)
        query = self._program_query(programs)
        queries = [query]
        if self._settings.version == "3.1":
            # A server shows a targeted event only when asked, and then may hide the untargeted.
            queries += [query | {"targets": target} for target in self._settings.targets]
        events = {}
        for each in queries:
            for event in self._list("/events", _EVENTS, each, now):
                events[_id_of(event)] = event
        shared = {program.id: program.payload_descriptors for program in programs}
        for event in events.values():
            own = event.get("payloadDescriptors") or []
            if isinstance(own, list):
                event["payloadDescriptors"] = own + shared.get(str(event.get("programID")), [])
        return events

    def send_report(self, report: dict[str, Any], now: float) -> None:
        self._call("POST", "/reports", now, json=report)

    def _programs(self, now: float) -> list[Program]:
        try:
            return self._list("/programs", _PROGRAMS, {}, now)
        except RemoteError as error:
            if error.status in (HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND):
                return []  # Some operators show events only.
            raise

    def _program_query(self, programs: list[Program]) -> dict[str, str]:
        wanted = self._settings.program
        if wanted is None:
            return {}
        for program in programs:
            if wanted in (program.id, program.program_name):
                return {"programID": program.id}
        if programs:
            names = ", ".join(quoted(program.program_name) for program in programs[:10])
            raise RemoteError(f"openadr.program: the server has only {names}")
        return {"programID": wanted}

    def _list(
        self, path: str, shape: TypeAdapter[list[_Shape]], query: dict[str, str], now: float
    ) -> list[_Shape]:
        items: list[_Shape] = []
        size = 0
        for _ in range(_MOST_PAGES):
            paging = {"skip": len(items), "limit": _PAGE_SIZE}
            content = self._call("GET", path, now, params=query | paging)
            size += len(content)
            if size > _MOST_LISTED_BYTES:
                raise RemoteError(f"{path} lists more than {_MOST_LISTED_BYTES / 1e6:g} MB")
            page = _parsed(shape, content, path)
            items += page
            if len(page) < _PAGE_SIZE:
                return items
        raise RemoteError(f"{path} runs to more than {_MOST_PAGES} pages")

    def _call(self, method: str, path: str, now: float, **options: Any) -> bytes:
        url = self._settings.url + path
        if self._settings.client_id is None:
            return self._request(method, url, **options)
        if now < self._renew_at:
            try:
                return self._request(method, url, headers=self._login, **options)
            except RemoteError as error:
                if error.status != HTTPStatus.UNAUTHORIZED:
                    raise
        self._log_in(self._settings.client_id, now)
        return self._request(method, url, headers=self._login, **options)

    def _log_in(self, client_id: str, now: float) -> None:
        self._renew_at = -math.inf
        form = {
            "grant_type": "client_credentials",
            "client_id": client_id,
            "client_secret": secret("GRIDHELM_OPENADR_SECRET"),
        }
        if self._settings.scope:
            form["scope"] = self._settings.scope
        try:
            content = self._request("POST", self._token_url(), form=form)
        except RemoteError as error:
            # Without its status, which would be taken for that of the request we log in for.
            raise RemoteError(f"cannot log in: {error}", error.retry_after_s) from None
        token = _parsed(_TOKEN, content, "the reply to the login")
        self._login = bearer(token.access_token)
        self._renew_at = now + 0.9 * (token.expires_in or math.inf)

    def _token_url(self) -> str:
        settings = self._settings
        own = f"{settings.url}/auth/token"
        if settings.token_url or settings.version == "3.0":
            return settings.token_url or own
        try:
            content = self._request("GET", f"{settings.url}/auth/server")
        except RemoteError as error:
            if error.status in _NOT_OFFERED:
                return own
            raise
        try:
            url = check_url(_parsed(_AUTH_SERVER, content, "/auth/server").url)
        except ValueError:
            url = ""
        if not (url.startswith("https://") or (is_loopback(url) and is_loopback(settings.url))):
            raise RemoteError("the server names no https address for it; set openadr.token_url")
        return url

    def _request(self, method: str, url: str, **options: Any) -> bytes:
        return request(method, url, ca_file=self._settings.ca_file, **options)


def _parsed(shape: TypeAdapter[_Shape], content: bytes, source: str) -> _Shape:
    try:
        return parse_json(shape, content, source)
    except InputError as error:
        raise RemoteError(str(error)) from None


def _id_of(event: dict[str, Any]) -> str:
    event_id = event.get("id")
    text = str(event_id) if isinstance(event_id, str | int) else ""
    if not (0 < len(text) <= 128 and text.isprintable()):
        raise RemoteError("/events: an event has no usable id")
    return text
