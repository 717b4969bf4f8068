"""The web page."""

from fastapi import FastAPI
from fastapi.responses import RedirectResponse


def mount_page(app: FastAPI) -> None:
    app.get("/", include_in_schema=False)(lambda: RedirectResponse("/docs"))
