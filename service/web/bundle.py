"""The page's styles and modules, packed to stand inside one HTML file."""

import json
import posixpath
import re
from base64 import b64encode

from service.web import STATIC

_IMPORTED = re.compile(r'(?<= from ")\.[^"]+(?=";$)', re.MULTILINE)


def inline_styles(*names: str) -> str:
    """The chart library's styles, then these."""
    return "\n".join(_read(name) for name in ("vendor/uplot/uPlot.min.css", *names))


def inline_scripts(entry: str) -> str:
    """Script elements that run the module `entry`, with the chart library and all it imports."""
    urls: dict[str, str] = {}
    _pack(entry, urls)
    return (
        f"<!--\n{_read('vendor/uplot/LICENSE')}\n-->\n"
        f"<script>{_read('vendor/uplot/uPlot.iife.min.js')}</script>\n"
        f'<script type="importmap">{json.dumps({"imports": urls})}</script>\n'
        f'<script type="module">import "{entry}";</script>'
    )


def _pack(name: str, urls: dict[str, str]) -> str:
    """A data URL has no folder, so each import is renamed to its key in the import map."""

    def packed(path: re.Match[str]) -> str:
        return _pack(posixpath.normpath(posixpath.join(posixpath.dirname(name), path[0])), urls)

    if name not in urls:
        source = _IMPORTED.sub(packed, _read(name))
        urls[name] = f"data:text/javascript;base64,{b64encode(source.encode()).decode()}"
    return name


def _read(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")
