"""The demo site, whose data is generated."""

from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

from plant.site import Site, load_site, parse_site


def site_or_demo(path: Path | None, settings: Iterable[str] | None) -> Site:
    if path is not None:
        return load_site(path, settings or ())
    text = files("service").joinpath("demo.toml").read_text(encoding="utf-8")
    return parse_site(text, settings or (), source="the demo site")
