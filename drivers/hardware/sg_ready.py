"""Turns a heat pump's power into one of the four SG-Ready states, within their time rules."""

from drivers.hardware.ledger import RelayRecord
from plant.site.devices import Relays
from plant.times import HOUR

LONGEST_BLOCK_S = 2 * HOUR

# Shares of the heat pump's rating.
_BLOCK_BELOW, _BOOST_FROM, _FORCE_FROM = 0.1, 0.6, 0.95


def next_state(record: RelayRecord, relays: Relays, share: float, now: float) -> str:
    """The state to be in now, which is also entered in `record`."""
    if share < _BLOCK_BELOW:
        wanted = "block" if now >= record.no_block_until else "normal"
    elif share >= _FORCE_FROM and relays.force:
        wanted = "force"
    else:
        wanted = "boost" if share >= _BOOST_FROM else "normal"
    # A clock that was set back must not stretch a block.
    held_s = abs(now - record.since)
    if record.state == "block" and held_s >= LONGEST_BLOCK_S:
        enter(record, "normal", now)
    elif held_s >= relays.dwell_s:
        enter(record, wanted, now)
    return record.state


def enter(record: RelayRecord, state: str, now: float) -> None:
    """After a block, the heat pump may run for at least as long as it was blocked."""
    if state == record.state:
        return
    if record.state == "block":
        record.no_block_until = now + min(LONGEST_BLOCK_S, abs(now - record.since))
    record.state, record.since = state, now
