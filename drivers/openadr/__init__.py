"""An OpenADR 3.1 client (VEN) that also works with 3.0.1 servers."""

from drivers.openadr.reports import ReportSource
from drivers.openadr.signals import Signals
from drivers.openadr.ven import Ven

__all__ = ["ReportSource", "Signals", "Ven"]
