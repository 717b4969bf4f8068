"""Unit rates of Octopus Energy's tariffs, such as Agile."""

from pydantic import AwareDatetime, BaseModel, TypeAdapter

from drivers.feeds.feed import Feed, Published, holding_values, price_window
from drivers.http import parse_json, request
from plant.errors import InputError
from plant.series import Series, SeriesName
from plant.site.feeds import Octopus
from plant.site.fields import Number
from plant.times import MINUTE, format_time

_NAME = "octopus"
_LARGEST_PAGE = 1500
_MOST_PAGES = 10


class _Rate(BaseModel):
    value_inc_vat: Number
    valid_from: AwareDatetime
    valid_to: AwareDatetime | None
    payment_method: str | None = None


class _Page(BaseModel):
    results: list[_Rate]
    next: str | None = None


_PAGE = TypeAdapter(_Page)


def parse_octopus(content: bytes, source: str) -> Published:
    """`buy_per_kwh` from a page of `standard-unit-rates`, which does not name its direction."""
    rates = parse_json(_PAGE, content, source).results
    if any(rate.valid_to is None for rate in rates):
        raise InputError(f"{source}: a rate has no end; write a fixed price under [tariff]")
    return holding_values({"buy_per_kwh": _in_pounds(rates, open_end=0.0)})


def feed(settings: Octopus) -> Feed:
    tariffs: dict[SeriesName, str | None] = {
        "buy_per_kwh": settings.import_tariff,
        "sell_per_kwh": settings.export_tariff,
    }

    def download(now: float) -> Published:
        return {name: _prices(settings.url, code, now) for name, code in tariffs.items() if code}

    return Feed(_NAME, 30 * MINUTE, download)


def _prices(base_url: str, tariff: str, now: float) -> Series:
    product = tariff.removeprefix("E-1R-").rpartition("-")[0]
    url = f"{base_url}/products/{product}/electricity-tariffs/{tariff}/standard-unit-rates/"
    start, end = price_window(now)
    query = {
        "period_from": format_time(start),
        "period_to": format_time(end),
        "page_size": _LARGEST_PAGE,
    }
    rates: list[_Rate] = []
    # Pages are counted, not followed, so that no reply can send us to another host.
    for number in range(1, _MOST_PAGES + 1):
        page = parse_json(_PAGE, request("GET", url, params=query | {"page": number}), _NAME)
        rates += page.results
        if page.next is None:
            return _in_pounds(rates, open_end=end).between(start, end)
    raise InputError(f"{_NAME}: the rates run to more than {_MOST_PAGES} pages")


def _in_pounds(rates: list[_Rate], open_end: float) -> Series:
    return Series.from_intervals(
        (
            rate.valid_from.timestamp(),
            rate.valid_to.timestamp() if rate.valid_to else open_end,
            rate.value_inc_vat / 100,
        )
        for rate in rates
        if rate.payment_method != "NON_DIRECT_DEBIT"
    )
