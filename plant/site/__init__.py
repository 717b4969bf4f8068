"""The site file: one module for each part of it."""

from plant.site.loading import load_site, parse_site
from plant.site.model import Site

__all__ = ["Site", "load_site", "parse_site"]
