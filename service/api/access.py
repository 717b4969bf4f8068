"""Who is calling, and what they may do. Routes take `Viewer`, `Operator` and the like."""

import asyncio
import logging
import math
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.dependencies.models import Dependant
from fastapi.security import HTTPBearer

from service.store import Store, StoreUnavailable
from service.store.tokens import Role, digest_of

_log = logging.getLogger(__name__)

_FRESH_S = 2.0  # How long a revoked token may go on working.
_PATIENCE_S = 1.0  # How long a request waits for the database before the known tokens decide.
_MOST_WRONG_TOKENS = 20
_WRONG_TOKEN_WINDOW_S = 60.0
_MOST_ADDRESSES = 10_000


@dataclass(frozen=True, slots=True)
class Caller:
    name: str
    role: Role


class _KnownTokens:
    """A copy of the stored tokens, which serves on while the database is down."""

    def __init__(self, store: Store, operator_token: str | None) -> None:
        self._store = store
        self._given: dict[str, Caller] = {}
        if operator_token and operator_token.strip():
            self._given[digest_of(operator_token.strip())] = Caller("operator", "operator")
        self._stored: dict[str, Caller] = {}
        self._load_began = time.monotonic()
        self._loading: Future[None] = Future()
        self._load(self._loading)

    async def find(self, secret: str) -> Caller | None:
        digest = digest_of(secret)
        if digest in self._given:
            return self._given[digest]
        stale = time.monotonic() - self._load_began > _FRESH_S
        if self._loading.done() and (stale or digest not in self._stored):
            self._load_began, self._loading = time.monotonic(), Future()
            threading.Thread(target=self._load, args=[self._loading], daemon=True).start()
        patience_s = self._load_began + _PATIENCE_S - time.monotonic()
        if not self._loading.done() and patience_s > 0:
            await asyncio.wait([asyncio.wrap_future(self._loading)], timeout=patience_s)
        return self._stored.get(digest)

    def _load(self, loading: Future[None]) -> None:
        try:
            tokens = self._store.tokens.list()
            self._stored = {token.digest: Caller(token.name, token.role) for token in tokens}
        except StoreUnavailable as error:
            _log.debug("Keeping the known tokens: %s", error)
        finally:
            loading.set_result(None)


class Gate:
    """Tells callers by their bearer token. A right token passes, whatever came before it."""

    def __init__(self, store: Store, operator_token: str | None) -> None:
        self._tokens = _KnownTokens(store, operator_token)
        self._wrong_tokens: dict[str, tuple[float, int]] = {}

    async def identify(self, request: Request) -> Caller:
        scheme, _, secret = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not secret.strip():
            raise _unauthorized("Send a token as `Authorization: Bearer TOKEN`.")
        caller = await self._tokens.find(secret.strip())
        if caller is None:
            raise self._refusal(request.client.host if request.client else "")
        return caller

    def _refusal(self, address: str) -> HTTPException:
        now = time.monotonic()
        until, count = self._wrong_tokens.pop(address, (now, 0))
        if until <= now:
            until, count = now + _WRONG_TOKEN_WINDOW_S, 0
        if len(self._wrong_tokens) >= _MOST_ADDRESSES:
            del self._wrong_tokens[next(iter(self._wrong_tokens))]
        self._wrong_tokens[address] = until, count + 1
        if count < _MOST_WRONG_TOKENS:
            return _unauthorized("The token is unknown or has been revoked.")
        if count == _MOST_WRONG_TOKENS:
            _log.warning("Many wrong tokens are coming from %r", address)
        headers = {"Retry-After": str(math.ceil(until - now))}
        return HTTPException(429, "Too many wrong tokens have come from this address.", headers)


def _unauthorized(detail: str) -> HTTPException:
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


class _Requirement(HTTPBearer):
    """A dependency that lets through operators and the given roles."""

    def __init__(self, *roles: Role) -> None:
        description = "From `gridhelm token create`, or the value of GRIDHELM_TOKEN."
        super().__init__(scheme_name="token", description=description)
        self._roles = (*roles, "operator")

    async def __call__(self, request: Request) -> Caller:  # type: ignore[override]
        if not hasattr(request.state, "caller"):
            request.state.caller = await request.app.state.gate.identify(request)
        caller: Caller = request.state.caller
        if caller.role not in self._roles:
            needed = " or ".join(self._roles)
            raise HTTPException(
                403, f"This needs the role {needed}, and the token's is {caller.role}."
            )
        return caller


async def check_access(request: Request, dependant: Dependant) -> None:
    """Applies a route's requirements early: FastAPI itself would read the body first."""
    if isinstance(dependant.call, _Requirement):
        await dependant.call(request)
    for each in dependant.dependencies:
        await check_access(request, each)


Viewer = Annotated[Caller, Depends(_Requirement("viewer"))]
Operator = Annotated[Caller, Depends(_Requirement())]
Dso = Annotated[Caller, Depends(_Requirement("dso"))]
OperatorOrDso = Dso
"""The same, since an operator may do everything. For routes that are not the DSO's alone."""
AnyCaller = Annotated[Caller, Depends(_Requirement("viewer", "dso"))]
