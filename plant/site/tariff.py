"""How the site pays and is paid."""

from collections.abc import Iterator
from typing import Any, Self

from pydantic import model_validator

from plant.site.fields import Clock, NonNegative, Number, Section, Weekdays, written

_MINUTES_IN_DAY = 24 * 60
_MINUTES_IN_WEEK = 7 * _MINUTES_IN_DAY


class Period(Section):
    """A time-of-use period, in local time. One that ends before it starts runs past midnight."""

    days: Weekdays = written("mon-sun")
    """The days on which it starts, such as "mon-fri" or "sat,sun"."""
    start: Clock = written("00:00")
    """When it starts."""
    end: Clock = written("24:00")
    """When it ends."""
    price: Number
    """Per kWh, in place of the rate's own `price`."""

    def minutes_of_week(self) -> Iterator[int]:
        start, end = (60 * clock.hour + clock.minute for clock in (self.start, self.end))
        for day in self.days:
            for minute in range(start, end if end > start else end + _MINUTES_IN_DAY):
                yield (day * _MINUTES_IN_DAY + minute) % _MINUTES_IN_WEEK


class Rate(Section):
    """`factor` times the market price, plus `add`, plus `price` or that of the period."""

    factor: Number = 0.0
    """On the market price (the series `price_per_kwh`). Zero: the market does not matter."""
    add: Number = 0.0
    """Per kWh at all times: fees and taxes."""
    price: Number | None = None
    """A flat price per kWh, or the price outside all periods. `buy = 0.30` says the same."""
    periods: tuple[Period, ...] = ()
    """Time-of-use periods. Where they overlap, the first wins."""

    @model_validator(mode="before")
    @classmethod
    def _flat(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError("write a flat price as a number, with a decimal point and no quotes")
        return {"price": value} if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.model_fields_set & {"factor", "price", "periods"}:
            raise ValueError("give a `factor` on the market price, a `price`, or `periods`")
        if self.model_fields_set == {"periods"}:
            covered = {minute for period in self.periods for minute in period.minutes_of_week()}
            if len(covered) < _MINUTES_IN_WEEK:
                raise ValueError("the periods leave gaps: give the `price` for all other times")
        return self


class Tariff(Section):
    """Prices per kWh."""

    buy: Rate
    """What import costs."""
    sell: Rate = written(0.0)
    """What export earns."""
    published_at: Clock | None = None
    """The local time at which recorded prices for the next day become known. Default: always."""
    peak_per_kw: NonNegative = 0.0
    """A monthly charge on the highest quarter-hour mean of import."""

    @property
    def follows_market(self) -> bool:
        return bool(self.buy.factor or self.sell.factor)
