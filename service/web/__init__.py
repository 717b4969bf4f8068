"""The web page: static files, which use only the public API."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastapi import FastAPI

STATIC = Path(__file__).parent / "static"


def mount_page(app: "FastAPI") -> None:
    # Imported here, since the backtest's report needs the files and no web server.
    from fastapi.responses import FileResponse
    from fastapi.staticfiles import StaticFiles

    app.get("/", include_in_schema=False)(lambda: FileResponse(STATIC / "index.html"))
    app.mount("/static", StaticFiles(directory=STATIC))
