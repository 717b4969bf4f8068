"""Retail prices from Amber Electric."""

from contextlib import suppress
from typing import Any

from pydantic import AwareDatetime, BaseModel, Field, TypeAdapter

from drivers.feeds.feed import PAST_PRICES_S, Feed, Published, holding_values
from drivers.http import RemoteError, bearer, parse_json, request, secret
from plant.errors import InputError
from plant.series import Series
from plant.site.feeds import Amber
from plant.site.fields import Number
from plant.times import DAY, HOUR, MINUTE, to_datetime

_NAME = "amber"
_MARKET_OFFSET_S = 10 * HOUR
# A reply holds at most 2048 intervals, and a site has up to three channels.
_NEAR_NOW = {"previous": 12, "next": 576}


class _Prediction(BaseModel):
    predicted: Number


class _Interval(BaseModel):
    channel: str = Field(alias="channelType")
    end: AwareDatetime = Field(alias="endTime")
    minutes: int = Field(alias="duration", gt=0, le=1440)
    cents: Number = Field(alias="perKwh")
    kind: str = Field(alias="type")
    advanced: _Prediction | None = Field(None, alias="advancedPrice")

    def cost_per_kwh(self) -> tuple[float, float, float]:
        cents = self.cents
        if self.kind == "ForecastInterval" and self.advanced:
            cents = self.advanced.predicted  # Amber's advice, where one number is needed.
        end = self.end.timestamp()  # `startTime` is a second late.
        return end - self.minutes * MINUTE, end, cents / 100


class _Site(BaseModel):
    id: str = Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")
    status: str = "active"


_INTERVALS = TypeAdapter(list[_Interval])
_SITES = TypeAdapter(list[_Site])


def parse_amber(content: bytes, source: str) -> Published:
    """`buy_per_kwh` and `sell_per_kwh` from a reply of `/prices` or `/prices/current`."""
    intervals = parse_json(_INTERVALS, content, source)
    buy, feed_in = (
        Series.from_intervals(each.cost_per_kwh() for each in intervals if each.channel == channel)
        for channel in ("general", "feedIn")
    )
    # Amber states feed-in as a cost, so what export earns has the other sign.
    sell = Series(feed_in.edges, 0.0 - feed_in.values)
    return holding_values({"buy_per_kwh": buy, "sell_per_kwh": sell})


def feed(settings: Amber) -> Feed:
    return Feed(_NAME, 5 * MINUTE, _Account(settings).download)


class _Account:
    """Keeps the past days' prices, which are too large to ask for every five minutes."""

    def __init__(self, settings: Amber) -> None:
        self._url = settings.url
        self._site_id = settings.site_id
        self._known: Published = {}
        self._complete_at = 0.0

    def download(self, now: float) -> Published:
        self._site_id = self._site_id or self._only_site()
        prices = f"/sites/{self._site_id}/prices"
        latest = parse_amber(self._get(f"{prices}/current", _NEAR_NOW), _NAME)
        if not latest:
            return {}
        # The past only refines estimates: it is tried again, and never holds back current prices.
        with suppress(RemoteError, InputError):
            if abs(now - self._complete_at) > HOUR:
                self._known |= parse_amber(self._get(prices, _past_days(now)), _NAME)
            self._complete_at = now
        for name, series in latest.items():
            merged = self._known.get(name, Series.empty()).overlaid(series)
            self._known[name] = merged.between(now - PAST_PRICES_S, series.end)
        return dict(self._known)

    def _only_site(self) -> str:
        sites = parse_json(_SITES, self._get("/sites", {}), _NAME)
        active = [site.id for site in sites if site.status == "active"]
        if len(active) != 1:
            found = ", ".join(active[:10]) or "none"
            raise InputError(f"{_NAME}: set feeds.amber.site_id; active sites: {found}")
        return active[0]

    def _get(self, path: str, query: dict[str, Any]) -> bytes:
        headers = bearer(secret("GRIDHELM_AMBER_TOKEN"))
        return request("GET", self._url + path, params=query, headers=headers)


def _past_days(now: float) -> dict[str, Any]:
    first, last = (to_datetime(now + _MARKET_OFFSET_S - days * DAY).date() for days in (3, 0))
    return {"startDate": first.isoformat(), "endDate": last.isoformat(), "resolution": 30}
