"""Where prices and weather come from."""

from plant.site.fields import Section


class Feeds(Section):
    """Price, weather and PV feeds."""
