"""Sites and reference data for tests."""

from datetime import datetime
from pathlib import Path

import pytest

from plant.site import parse_site

SHARED = Path(__file__).resolve().parents[2] / "shared"

SITE = """
[site]
timezone = "Europe/Berlin"

[grid]
import_limit_kw = 17
export_limit_kw = 17

[battery]
capacity_kwh = 10
charge_kw = 5
discharge_kw = 5
soc_min = 0.1
soc_max = 0.9

[pv]
curtailable = true

[tariff]
buy = { factor = 1.0, add = 0.2 }
sell = { factor = 1.0 }

[control]
horizon = "24h"

[supervisor]
soc_margin = 0
grid_margin_kw = 0
"""


def make_site(*settings, extra=""):
    """A small home, changed by `section.key=VALUE` settings and extended by TOML text."""
    return parse_site(SITE + extra, settings)


def at(text):
    """The time that an ISO 8601 text with an offset names."""
    return datetime.fromisoformat(text).timestamp()


def shared(relative):
    """A reference file, which is not part of the repository. Skips the test without it."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the reference data ../shared/{relative} is absent")
    return path
