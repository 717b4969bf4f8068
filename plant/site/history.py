"""What is stored, and for how long."""

from plant.site.fields import Duration, Section, duration


class History(Section):
    """Writing and retention, counted in recorded time. Quarter hours are kept for good."""

    flush_s: Duration = duration("flush", "5s", "100ms", "10min")
    """Readings are written in batches this far apart. A crash loses at most one batch."""
    keep_readings_s: Duration = duration("keep_readings", "2d", "2h")
    """How long single readings and their setpoints are kept."""
    keep_minutes_s: Duration = duration("keep_minutes", "90d", "1d")
    """How long one-minute means are kept."""
    keep_plans_s: Duration = duration("keep_plans", "7d", "1h")
    """How long plans are kept."""
    keep_events_s: Duration = duration("keep_events", "400d", "1d")
    """How long events are kept."""
