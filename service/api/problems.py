"""Every error as an RFC 9457 problem document, and their place in the OpenAPI schema."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from plant.errors import InputError
from service.api.models import Reply
from service.store import StoreUnavailable

MEDIA_TYPE = "application/problem+json"

_MOST_MISTAKES = 10
_LONGEST_DETAIL = 2_000
_EXAMPLES = {
    401: "Send a token as `Authorization: Bearer TOKEN`.",
    403: "This needs the role operator, and the token's is viewer.",
    404: "There is nothing of that name.",
    413: "The body is over 65536 bytes.",
    422: "query.from: write a time with its zone, such as 2026-06-01T12:00:00Z",
    429: "Too many wrong tokens have come from this address.",
    503: "The database is unavailable. Try again soon.",
}


class Mistake(Reply):
    """One thing that is wrong with a request."""

    place: str
    """Such as `body.minutes` or `query.from`."""
    detail: str


class Problem(Reply):
    """An error, as RFC 9457 describes it."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    """The cause, for a person to read."""
    errors: list[Mistake] | None = None
    """Where a request does not fit its schema: the first ten mistakes."""


def problem(
    status: int,
    detail: str,
    headers: Mapping[str, str] | None = None,
    errors: list[Mistake] | None = None,
) -> Response:
    # The standard library's escapes also cope with a lone surrogate that a request had in it.
    return Response(json.dumps(_document(status, detail, errors)), status, headers, MEDIA_TYPE)


def _document(status: int, detail: str, errors: list[Mistake] | None = None) -> dict[str, Any]:
    title = HTTPStatus(status).phrase
    document = Problem(title=title, status=status, detail=detail[:_LONGEST_DETAIL], errors=errors)
    return document.model_dump(exclude_none=True)


def _mistake(error: Mapping[str, Any]) -> Mistake:
    detail = error["msg"].removeprefix("Value error, ")
    if isinstance(error.get("input"), bytes):
        detail = "send JSON, with `Content-Type: application/json`"
    return Mistake(place=".".join(str(part)[:60] for part in error["loc"]), detail=detail)


async def _answer(_: Request, error: Exception) -> Response:
    match error:
        case HTTPException():
            return problem(error.status_code, str(error.detail), error.headers)
        case RequestValidationError():
            mistakes = [_mistake(each) for each in error.errors()[:_MOST_MISTAKES]]
            detail = "; ".join(f"{each.place}: {each.detail}" for each in mistakes)
            return problem(422, detail, errors=mistakes)
        case InputError():
            return problem(422, str(error))
        case StoreUnavailable():
            return problem(503, _EXAMPLES[503], {"Retry-After": "5"})
    return problem(500, "Something went wrong in Gridhelm. Its log has the cause.")


def answer_with_problems(app: FastAPI) -> None:
    for kind in (HTTPException, RequestValidationError, InputError, StoreUnavailable, Exception):
        app.add_exception_handler(kind, _answer)


def describe_problems(openapi: dict[str, Any]) -> None:
    """Gives each operation the problems it can answer with, in place of FastAPI's own errors."""
    schemas = openapi.setdefault("components", {}).setdefault("schemas", {})
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    schema = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas.update(schema.pop("$defs"), Problem=schema)
    for path, operations in openapi["paths"].items():
        for operation in operations.values():
            responses = operation["responses"]
            for status in sorted(_error_statuses(path, operation)):
                responses[str(status)] = _described(status, responses.get(str(status), {}))


def _error_statuses(path: str, operation: dict[str, Any]) -> set[int]:
    statuses = {int(key) for key in operation["responses"] if key.isdigit() and int(key) >= 400}
    if "security" in operation:
        statuses |= {401, 403, 429, 503}
    if "requestBody" in operation:
        statuses |= {413, 422}
    if "{" in path:
        statuses.add(404)
    return statuses


def _described(status: int, declared: dict[str, Any]) -> dict[str, Any]:
    if status != 422 and "content" in declared:
        return declared  # The route has an answer of its own.
    description = declared.get("description", HTTPStatus(status).phrase)
    content = {
        "schema": {"$ref": "#/components/schemas/Problem"},
        "example": _document(status, _EXAMPLES.get(status, description)),
    }
    return declared | {"description": description, "content": {MEDIA_TYPE: content}}
