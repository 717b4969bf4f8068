"""What the service's threads share."""

import threading
from dataclasses import dataclass, field

from controllers.state import ControlState
from plant.site import Site
from service.live.clock import Clock
from service.live.journal import Journal
from service.live.metrics import Metrics
from service.store import Recorder, Store


@dataclass(frozen=True)
class Shared:
    site: Site
    clock: Clock
    store: Store
    recorder: Recorder
    journal: Journal
    state: ControlState
    metrics: Metrics = field(default_factory=Metrics)
    lock: threading.Lock = field(default_factory=threading.Lock)
    """Held while `state` is used or changed, and never across I/O: the fast loop waits for it."""
    plan_wanted: threading.Event = field(default_factory=threading.Event)
    """Set it to have a plan made now."""
