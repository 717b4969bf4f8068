"""Gathers limits and dispatches from the API, OpenADR and the defaults into one `Orders`."""

import math
import threading
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Literal

from plant.errors import InputError
from plant.orders import Dispatch, Limit, Orders
from plant.times import format_time
from service.dso.silence import Silence
from service.live.shared import Shared
from service.store import StoreUnavailable, in_turn
from service.store.orders import Order

Kind = Literal["limit", "dispatch"]

MOST_OF_A_KIND = 500
_KEY = "dso/orders"


@dataclass(frozen=True)
class Signalled:
    """All that an OpenADR server asks. Its `defaults` hold while that server is silent."""

    orders: Orders
    defaults: tuple[Limit, ...]
    silence: Silence

    def in_force(self) -> tuple[Order, ...]:
        defaults = () if self.silence.began() is None else self.defaults
        return (*defaults, *self.orders.limits, *self.orders.dispatches)


class Ordering:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._changing = threading.Lock()
        self._recording = threading.Lock()
        self.silence = Silence(shared, "dso/silence")
        self._given: list[Order] = [
            Dispatch(**each) if "grid_kw" in each else Limit(**each)
            for each in shared.store.state.get(_KEY) or []
        ]
        self._signalled: Signalled | None = None
        self.default: Limit | None = None
        self._recorded: Orders | None = None

    def put(self, order: Order, actor: str) -> None:
        """Adds it, or replaces the one of its id. Putting the same again changes nothing."""
        kind, now = _kind(order), self._shared.clock.now()
        with in_turn(self._changing):
            if order in self._given:
                return
            if order.end <= now:
                raise InputError(f"`end` has passed: the site's time is {format_time(now)}")
            others = [it for it in self._without(kind, order.id) if now < it.end]
            if sum(_kind(it) == kind for it in others) >= MOST_OF_A_KIND:
                raise InputError(
                    f"the site holds {MOST_OF_A_KIND} of this kind that have not ended; delete one"
                )
            self._change([*others, order], f"{kind}_set", describe(order), actor)

    def delete(self, kind: Kind, order_id: str, actor: str) -> None:
        with in_turn(self._changing):
            others = self._without(kind, order_id)
            if others != self._given:
                message = f"The {kind} {order_id} is withdrawn."
                self._change(others, f"{kind}_withdrawn", message, actor)

    def signal(self, signalled: Signalled) -> None:
        with self._changing:
            self._signalled = signalled
            self._apply()

    def tick(self) -> None:
        with self._changing:
            self._apply()
        self._keep_record()

    def _without(self, kind: Kind, order_id: str) -> list[Order]:
        return [it for it in self._given if (_kind(it), it.id) != (kind, order_id)]

    def _change(self, given: list[Order], event: str, message: str, actor: str) -> None:
        shared = self._shared
        with shared.journal.change(event, message, actor):
            shared.store.state.put(_KEY, [asdict(each) for each in given])
        self._given = given
        self._apply()
        self._keep_record()

    def _apply(self) -> None:
        shared = self._shared
        self._mind_silence()
        default = [self.default] if self.default else []
        signalled = self._signalled.in_force() if self._signalled else ()
        # The API's dispatches come last, and so win over OpenADR's.
        every = (*default, *signalled, *self._given)
        orders = Orders(
            tuple(it for it in every if isinstance(it, Limit)),
            tuple(it for it in every if isinstance(it, Dispatch)),
        )
        before, now = shared.state.orders, shared.clock.now()
        if orders != before:
            with shared.lock:
                shared.state.orders = orders
            if coming(orders, now) != coming(before, now):
                shared.plan_wanted.set()

    def _mind_silence(self) -> None:
        settings, journal = self._shared.site.grid_operator, self._shared.journal
        limits_kw = settings.default_import_limit_kw, settings.default_export_limit_kw
        began = self.silence.began() if limits_kw != (None, None) else None
        default = None if began is None else Limit("default", began, math.inf, *limits_kw)
        if default and not self.default:
            message = f"The grid operator is silent. {describe(default)}"
            journal.note("operator_silent", message, "warning")
        if self.default and not default:
            journal.note(
                "operator_heard", "The grid operator is back. The default limit is lifted."
            )
        self.default = default

    def _keep_record(self) -> None:
        """Orders bind even while the database is down. The record follows when it can."""
        shared = self._shared
        with suppress(StoreUnavailable), in_turn(self._recording):
            orders = shared.state.orders
            if orders is not self._recorded and not shared.store.displaced:
                shared.store.orders.keep(orders, shared.clock.now())
                self._recorded = orders


def coming(orders: Orders, now: float) -> list[Order]:
    """What is left of them from `now` on."""
    every: tuple[Order, ...] = (*orders.limits, *orders.dispatches)
    return [replace(it, start=max(it.start, now)) for it in every if now < it.end]


def describe(order: Order) -> str:
    if isinstance(order, Dispatch):
        what = f"the grid at {order.grid_kw:g} kW"
    else:
        limits_kw = {"import": order.import_limit_kw, "export": order.export_limit_kw}
        what = " and ".join(
            f"{way} to {kw:g} kW" for way, kw in limits_kw.items() if kw is not None
        )
    until = f"until {format_time(order.end)}" if order.end < math.inf else "on"
    return f"The {_kind(order)} {order.id} holds {what} from {format_time(order.start)} {until}."


def _kind(order: Order) -> Kind:
    return "limit" if isinstance(order, Limit) else "dispatch"
