"""The schedule promised to the grid operator (DSO)."""

from typing import Annotated

from pydantic import AfterValidator

from plant.site.fields import Clock, Duration, NonNegative, Section, SitePath, duration, written
from plant.site.urls import check_url


class Dso(Section):
    """With this section the site commits to a grid schedule and keeps it."""

    interval_s: Duration = duration("interval", "1h", "1min", "6h")
    """Grid power is promised as one mean for each interval."""
    delay_s: Duration = duration("delay", "2h", "0s", "3d")
    """Intervals that start within this time of a revision are firm."""
    horizon_s: Duration = duration("horizon", "12h", "1min", "3d")
    """How far the schedule reaches beyond the firm part."""
    resubmit_s: Duration = duration("resubmit", "1h", "1min", "1d")
    """How often the schedule is revised."""
    resubmit_at: Clock = written("00:00")
    """The local time from which revisions are counted each day."""
    imbalance_per_kwh: NonNegative = 0.3
    """The charge on each interval's net energy off the schedule."""
    url: Annotated[str, AfterValidator(check_url)] | None = None
    """Where to POST each revision, signed with `GRIDHELM_DSO_SECRET`. Default: the DSO pulls."""
    ca_file: SitePath | None = None
    """The certificates to trust at `url` (PEM), if the DSO has its own authority."""
