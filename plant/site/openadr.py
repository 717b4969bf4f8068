"""The connection to an OpenADR 3 server."""

from plant.site.fields import Section


class OpenAdr(Section):
    """With this section the site is an OpenADR client (VEN)."""
