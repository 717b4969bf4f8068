"""The connection to an OpenADR 3 server."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from plant.site.fields import Duration, Section, SitePath, duration, one_or_many
from plant.site.urls import SecureBaseUrl, SecureUrl

_Name = Annotated[str, Field(min_length=1, max_length=128)]


class OpenAdr(Section):
    """With this section the site is an OpenADR client (VEN)."""

    url: SecureBaseUrl
    """The server's (VTN's) address, up to but without `/events`."""
    version: Literal["3.1", "3.0"] = "3.1"
    """The server's version, which sets the form of requests. Events of both are always read."""
    client_id: str | None = Field(None, min_length=1, max_length=4096)
    """From the operator, with the secret in `GRIDHELM_OPENADR_SECRET`. Default: no login."""
    token_url: SecureUrl | None = None
    """Where to log in. Default: where the server says, else its own `/auth/token`."""
    scope: str | None = Field(None, max_length=4096)
    """The OAuth scope to ask for, if the operator names one."""
    ca_file: SitePath | None = None
    """The certificates to trust (PEM), if the operator has its own authority."""
    ven_name: _Name | None = None
    """The site's name in reports. Events that target it apply. Default: `client_id`."""
    program: _Name | None = None
    """The name or id of the program to follow. Default: all that the server shows."""
    targets: Annotated[tuple[_Name, ...], BeforeValidator(one_or_many), Field(max_length=20)] = ()
    """The targets that the operator gave this site, such as a group or the meter's EAN."""
    poll_s: Duration = duration("poll", "1min", "1s", "1d")
    """How often to ask for events."""

    @property
    def name(self) -> str:
        return self.ven_name or (self.client_id or "gridhelm")[:128]
