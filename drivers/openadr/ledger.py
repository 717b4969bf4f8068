"""The events that the server lists, and what the site must remember about each."""

import hashlib
import json
import random
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import TypeAdapter

from drivers.http import parse_json
from drivers.openadr.messages import Event, quoted
from drivers.openadr.timeline import Timeline, timeline_of
from plant.errors import InputError
from plant.times import DAY

KEPT_S = 2 * DAY
"""An event that has ended is kept this long, for its reports and as past prices."""

_EVENT = TypeAdapter(Event)


@dataclass
class Entry:
    """One event, as plain data. Its fields are a stored format."""

    text: str | None
    """The event's JSON, until it is long past. The rest stays, or "now" would start it again."""
    digest: str
    began: float
    """When it was first seen, which is what a start of "now" means."""
    draw: float
    """From -1 to 1: this site's share of any random shift."""
    reported: dict[str, float] = field(default_factory=dict)
    """For each request for reports, when the last one sent was due."""

    def read(self, event_id: str) -> tuple[Event, Timeline]:
        name = f"event {quoted(event_id)} is ignored"
        event = parse_json(_EVENT, (self.text or "").encode(), name)
        try:
            return event, timeline_of(event, self.began, self.draw)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None


def updated(
    entries: dict[str, Entry], listed: dict[str, dict[str, Any]], now: float
) -> dict[str, Entry]:
    """Entries for just the listed events: a deleted event is a cancelled one."""
    return {key: _entry(key, entries.get(key), event, now) for key, event in listed.items()}


def _entry(event_id: str, old: Entry | None, event: dict[str, Any], now: float) -> Entry:
    text = json.dumps(event, sort_keys=True)
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    if old is None:
        entry = Entry(text, digest, now, random.uniform(-1, 1))
    elif old.digest == digest:
        entry = replace(old, text=text)
    else:
        began = old.began if _runs_since_seen(event_id, old, now) else now
        entry = replace(old, text=text, digest=digest, began=began)
    with suppress(InputError):  # An unreadable event stays, so that it is noted.
        if entry.read(event_id)[1].end < now - KEPT_S:
            entry.text = None
    return entry


def _runs_since_seen(event_id: str, entry: Entry, now: float) -> bool:
    """Whether a change leaves "now" where it was. If not, the event starts afresh."""
    try:
        event, timeline = entry.read(event_id)
    except InputError:
        return False
    return event.starts_now and now < timeline.end
