"""The driver for a site's real devices."""

from drivers.hardware.driver import HardwareDriver
from drivers.hardware.inspection import Findings, inspect_devices

__all__ = ["Findings", "HardwareDriver", "inspect_devices"]
