"""What holds when the grid operator falls silent."""

from plant.site.fields import Duration, NonNegative, Section, duration


class GridOperator(Section):
    """Default limits. Like every limit, they can only tighten the site's own."""

    silence_s: Duration = duration("silence", "1h", "1s", "366d")
    """After so long with no word from the operator, these limits and OpenADR's defaults apply."""
    default_import_limit_kw: NonNegative | None = None
    """The most that the site may draw while the operator is silent."""
    default_export_limit_kw: NonNegative | None = None
    """The most that the site may feed in while the operator is silent."""
