"""Settings of the controller `ennmpc`."""

from typing import Literal

from pydantic import Field

from plant.site.fields import Section


class Ennmpc(Section):
    """Ensemble nonlinear MPC."""

    members: int = Field(10, ge=1, le=200)
    """The ensemble's size, on a site with a `[dso]` section. One member is mean NMPC."""
    method: Literal["priced", "published"] = "priced"
    """"priced" charges each member its own imbalance; "published" keeps all within the limits."""
