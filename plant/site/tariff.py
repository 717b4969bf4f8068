"""How the site pays and is paid."""

from typing import Any, Self

from pydantic import model_validator

from plant.site.fields import Clock, NonNegative, Number, Section, Weekdays, written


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
        return {"price": value} if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.model_fields_set & {"factor", "price", "periods"}:
            raise ValueError("give a `factor` on the market price, a `price`, or `periods`")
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
