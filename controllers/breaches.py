"""Names what a plan cannot keep."""

from collections.abc import Iterator

import numpy as np

from controllers.outlook import Outlook
from plant.plans import Breach, BreachKind
from plant.series import Array
from plant.site import Site

_TOLERANCE = 1e-3


def find_breaches(site: Site, outlook: Outlook, grid_kw: Array, soc: Array) -> list[Breach]:
    battery = site.battery
    # The SoC that a step starts with counts too: it may be outside now and back within the step.
    before = np.concatenate(([outlook.soc], soc[:-1]))
    excesses: dict[BreachKind, tuple[Array, str]] = {
        "import_limit": (
            grid_kw - outlook.import_limit_kw,
            "Import is up to {:.1f} kW over its limit.",
        ),
        "export_limit": (
            -grid_kw - outlook.export_limit_kw,
            "Export is up to {:.1f} kW over its limit.",
        ),
        "soc_min": (
            battery.soc_min - np.minimum(soc, before),
            "The battery is up to {:.1%} below its minimum.",
        ),
        "soc_max": (
            np.maximum(soc, before) - battery.soc_max,
            "The battery is up to {:.1%} above its maximum.",
        ),
        "dispatch": (
            np.abs(grid_kw - outlook.dispatch_kw),
            "The grid is up to {:.1f} kW off the dispatch.",
        ),
    }
    return [
        breach
        for kind, (excess, message) in excesses.items()
        for breach in breaches_of(kind, outlook.edges, excess, message)
    ]


def breaches_of(kind: BreachKind, edges: Array, excess: Array, message: str) -> Iterator[Breach]:
    """One breach for each run of steps with an excess. `message` is formatted with the worst."""
    over = excess > _TOLERANCE
    if over.any():
        for first, last in np.flatnonzero(np.diff(over, prepend=False, append=False)).reshape(
            -1, 2
        ):
            worst = float(excess[first:last].max())
            yield Breach(kind, float(edges[first]), float(edges[last]), message.format(worst))
