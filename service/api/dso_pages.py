"""Replies that come a page at a time, as JSON or CSV."""

from fastapi import Request, Response

from service.api.models import Reply


def next_page(request: Request, **changed: object) -> str:
    return f"{request.url.path}?{request.url.include_query_params(**changed).query}"


def paged(page: Reply | Response, link: str | None) -> Response:
    if isinstance(page, Reply):
        page = Response(page.model_dump_json(), media_type="application/json")
    if link:
        page.headers["Link"] = f'<{link}>; rel="next"'
    return page
