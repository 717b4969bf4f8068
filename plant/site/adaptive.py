"""Settings of the controller `adaptive`."""

from plant.site.fields import Duration, Efficiency, Section, duration


class Adaptive(Section):
    """Estimation of the battery's energy and efficiency."""

    window_s: Duration = duration("window", "3h", "5min", "2d")
    """How far back readings are fitted."""
    efficiency_min: Efficiency = 0.85
    """The lowest efficiency that an estimate may take."""
    efficiency_max: Efficiency = 0.98
    """The highest efficiency that an estimate may take."""
