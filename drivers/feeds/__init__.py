"""Prices, weather and PV forecasts from their publishers: one module for each."""

from drivers.feeds import amber, energy_charts, entsoe, octopus, open_meteo, solcast
from drivers.feeds.feed import Feed
from drivers.http import RemoteError
from plant.site import Site

__all__ = ["Feed", "RemoteError", "feeds_for"]


def feeds_for(site: Site) -> list[Feed]:
    """The feeds that the site file turns on. Nothing is requested yet."""
    chosen = site.feeds
    feeds = [
        chosen.energy_charts and energy_charts.feed(chosen.energy_charts),
        chosen.entsoe and entsoe.feed(chosen.entsoe),
        chosen.octopus and octopus.feed(chosen.octopus),
        chosen.amber and amber.feed(chosen.amber),
        chosen.open_meteo and open_meteo.feed(chosen.open_meteo, site.identity, site.horizon_s),
        chosen.solcast and solcast.feed(chosen.solcast, site.horizon_s),
    ]
    return [feed for feed in feeds if feed]
