"""Settings of the controller `ennmpc`."""

from pydantic import Field

from plant.site.fields import Section


class Ennmpc(Section):
    """Ensemble nonlinear MPC."""

    members: int = Field(10, ge=1, le=200)
    """The ensemble's size. One member is mean NMPC."""
