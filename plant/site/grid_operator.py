"""What holds when the grid operator falls silent."""

from plant.site.fields import Section


class GridOperator(Section):
    """Default limits."""
