"""The site's Modbus devices."""

from plant.site.fields import Section


class Device(Section):
    """One device on the network or a serial line."""


Devices = tuple[Device, ...]
