"""The site as an OpenADR client (VEN)."""

import hashlib
import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from http import HTTPStatus
from typing import Any

from pydantic import TypeAdapter, ValidationError

from drivers.http import RemoteError, first_mistake
from drivers.openadr.ledger import Entry, updated
from drivers.openadr.messages import Event, ReportDescriptor, quoted
from drivers.openadr.report_times import ReportTimes, report_times
from drivers.openadr.reports import Quantity, ReportSource
from drivers.openadr.server import Server
from drivers.openadr.signals import Signals, signals_from
from drivers.openadr.timeline import Timeline
from plant.errors import InputError
from plant.site import Site

_log = logging.getLogger(__name__)

_ENTRIES = TypeAdapter(dict[str, Entry])
_MOST_REPORTS_AT_ONCE = 20
_REFUSED_FOR_GOOD = (400, 403, 404, 410, 413, 422)


@dataclass(frozen=True)
class _Request:
    """An event's request for reports."""

    event: Event
    key: str
    aggregate: bool
    quantity: Quantity
    times: ReportTimes


class Ven:
    """Polls for events and sends reports. Calls block; make them from one thread at a time."""

    def __init__(self, site: Site, memory: dict[str, Any]) -> None:
        """`memory` is what `memory()` last gave, or empty."""
        if site.openadr is None:
            raise InputError("the site file has no [openadr] section")
        self._site = site
        self._settings = site.openadr
        self._server = Server(site.openadr)
        self._names = {site.openadr.name, *site.openadr.targets}
        self._logged: set[str] = set()
        self._entries: dict[str, Entry] = {}
        if memory.get("url") == site.openadr.url:  # Another server's events no longer bind.
            try:
                self._entries = _ENTRIES.validate_python(memory.get("events"))
            except ValidationError as error:
                _log.warning("OpenADR: stored events are unreadable: %s", first_mistake(error))

    def memory(self) -> dict[str, Any]:
        """Plain JSON with no secret, to store after `poll` and `report` if it has changed."""
        events = {event_id: asdict(entry) for event_id, entry in self._entries.items()}
        return {"url": self._settings.url, "events": events}

    def poll(self, now: float) -> Signals:
        """Asks the server. On `RemoteError` the events stay as they were."""
        listed = self._server.events(now)
        if any(entry.text and key not in listed for key, entry in self._entries.items()):
            # A deletion between two pages hides another event. Look twice before lifting a limit.
            listed |= self._server.events(now)
        self._entries = updated(self._entries, listed, now)
        return self.signals(now)

    def signals(self, now: float) -> Signals:
        """What the events last heard ask for, with no request: for a restart or an outage."""
        notes: list[str] = []
        events = list(self._events(now, notes))
        for event, timeline in events:
            self._requests(event, timeline, notes if now < timeline.end else [])
        signals = signals_from(events, self._site, now, notes)
        for note in signals.notes:
            if note not in self._logged:
                _log.warning("OpenADR: %s", note)
        self._logged = set(signals.notes)
        return signals

    def report(self, now: float, source: ReportSource) -> list[str]:
        """Sends the reports that are due, and tells which the server refused for good.

        On `RemoteError`, those not yet sent stay due.
        """
        refusals = []
        room = _MOST_REPORTS_AT_ONCE
        for request, number in self._owed(now):
            intervals = request.quantity.intervals(request.times.slots(number), source)
            if not intervals:
                continue  # A forecast waits for a plan.
            due = request.times.due(number)
            try:
                self._server.send_report(self._report(request, due, intervals), now)
            except RemoteError as error:
                if error.status in _REFUSED_FOR_GOOD:
                    what = f"event {quoted(request.event.id)}: a {request.quantity.type} report"
                    refusals.append(f"{what} is dropped: {error}")
                elif error.status != HTTPStatus.CONFLICT:  # It has this report already.
                    raise
            self._entries[request.event.id].reported[request.key] = due
            room -= 1
            if not room:
                break
        return refusals

    def _events(self, now: float, notes: list[str]) -> Iterator[tuple[Event, Timeline]]:
        """Those that can be read and are meant for this site."""
        for event_id, entry in self._entries.items():
            if entry.text is None:
                continue
            try:
                event, timeline = entry.read(event_id)
            except InputError as error:
                notes.append(str(error))
                continue
            if event.is_for(self._names):
                yield event, timeline
            elif now < timeline.end:
                others = ", ".join(sorted(set().union(*event.target_groups()) - self._names))
                why = f"it is for {quoted(others)}, which openadr.targets does not name"
                notes.append(f"event {quoted(event_id)} is ignored: {why}")

    def _requests(self, event: Event, timeline: Timeline, notes: list[str]) -> list[_Request]:
        requests = {}
        for descriptor in event.report_descriptors:
            try:
                wanted = ReportDescriptor.model_validate(descriptor)
                quantity = Quantity.asked_by(wanted, self._site.battery)
                seen = self._entries[event.id].began
                times = report_times(event, timeline, wanted, quantity.forecast, seen)
            except (InputError, ValidationError) as error:
                why = first_mistake(error) if isinstance(error, ValidationError) else error
                notes.append(f"event {quoted(event.id)}: a report is not sent: {why}")
                continue
            if wanted.is_for(self._names):
                key = hashlib.sha256(wanted.model_dump_json().encode()).hexdigest()[:8]
                requests[key] = _Request(event, key, wanted.aggregate, quantity, times)
        return list(requests.values())

    def _owed(self, now: float) -> Iterator[tuple[_Request, int]]:
        # Readings reach the history in batches.
        stored_until = now - 2 * self._site.history.flush_s
        for event, timeline in self._events(now, []):
            entry = self._entries[event.id]
            for request in self._requests(event, timeline, []):
                until = now if request.quantity.forecast else stored_until
                sent = entry.reported.get(request.key)
                for number in request.times.owed(until, sent, entry.began):
                    yield request, number

    def _report(
        self, request: _Request, due: float, intervals: list[dict[str, Any]]
    ) -> dict[str, Any]:
        name, event = self._settings.name, request.event
        resource = "AGGREGATED_REPORT" if request.aggregate else name
        report = {
            "eventID": event.id,
            "clientName": name,
            # The same on a second try, so that a server can tell.
            "reportName": f"{name}-{event.id}-{request.key}-{due:.0f}",
            "payloadDescriptors": [request.quantity.descriptor()],
            "resources": [{"resourceName": resource, "intervals": intervals}],
        }
        if self._settings.version == "3.0":
            report["programID"] = event.program_id
        return report
