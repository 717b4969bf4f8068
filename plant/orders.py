"""What people ask of the site for a while: limits, dispatches, an override, a departure."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Limit:
    """A grid operator's cap. It can only tighten the site's own. `end` may be infinite."""

    id: str
    start: float
    end: float
    import_limit_kw: float | None = None
    export_limit_kw: float | None = None


@dataclass(frozen=True, slots=True)
class Dispatch:
    """A request to hold the meter at `grid_kw`."""

    id: str
    start: float
    end: float
    grid_kw: float


@dataclass(frozen=True, slots=True)
class Override:
    """The operator's own battery power, until `end`."""

    battery_kw: float
    start: float
    end: float

    def holds_at(self, moment: float) -> bool:
        """Not before its start either, so that a clock set back cannot prolong it."""
        return self.start <= moment < self.end


@dataclass(frozen=True, slots=True)
class Departure:
    """A car's next departure, in place of the site file's next trip."""

    car: str
    time: float
    soc: float


@dataclass(frozen=True, slots=True)
class Orders:
    """The grid operator's limits and dispatches. Of overlapping dispatches the last wins."""

    limits: tuple[Limit, ...] = ()
    dispatches: tuple[Dispatch, ...] = ()

    def tightest(
        self, import_kw: float, export_kw: float, start: float, end: float
    ) -> tuple[float, float]:
        """The given limits, tightened by every one that touches the interval."""
        for limit in self.limits:
            if limit.start < end and start < limit.end:
                if limit.import_limit_kw is not None:
                    import_kw = min(import_kw, limit.import_limit_kw)
                if limit.export_limit_kw is not None:
                    export_kw = min(export_kw, limit.export_limit_kw)
        return import_kw, export_kw

    def dispatch_at(self, moment: float) -> Dispatch | None:
        for dispatch in reversed(self.dispatches):
            if dispatch.start <= moment < dispatch.end:
                return dispatch
        return None
