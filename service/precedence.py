"""Lets the fast loop go first.

Threads share one interpreter lock, and a cycle lets go of it at each of its many Modbus calls.
Beside a busy thread it would queue for that lock every time. So long work pauses for the cycle.
"""

import time

_LOOK_AGAIN_S = 0.002

_reserved_until = 0.0


def reserve(seconds: float) -> None:
    """In place of any earlier reservation. It runs out, so a hung cycle starves nobody."""
    global _reserved_until
    _reserved_until = time.monotonic() + seconds


def give_way() -> None:
    """Call it every millisecond or so of long work, and never under the lock of the state."""
    while time.monotonic() < _reserved_until:
        time.sleep(_LOOK_AGAIN_S)
