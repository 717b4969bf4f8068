"""Day-ahead prices from the ENTSO-E Transparency Platform."""

from drivers.feeds.feed import Feed, Published, price_window
from drivers.http import RemoteError, request, secret
from plant.errors import InputError
from plant.site.feeds import Entsoe
from plant.times import MINUTE, to_datetime

_NAME = "entsoe"


def feed(settings: Entsoe) -> Feed:
    def download(now: float) -> Published:
        # Not at the top: the file reader imports this package for its parsers.
        from drivers.files.entsoe_a44 import parse_a44

        token = secret("GRIDHELM_ENTSOE_TOKEN")
        query = _query(settings, now) | {"securityToken": token}
        try:
            return {"price_per_kwh": parse_a44(request("GET", settings.url, params=query), _NAME)}
        except InputError as error:
            # The platform's reason for having no prices can quote the request.
            raise RemoteError(str(error).replace(token, "***")) from None

    return Feed(_NAME, 30 * MINUTE, download)


def _query(settings: Entsoe, now: float) -> dict[str, str]:
    start, end = (f"{to_datetime(moment):%Y%m%d%H%M}" for moment in price_window(now))
    query = {
        "documentType": "A44",
        "contract_MarketAgreement.type": "A01",  # Day-ahead, not the intraday auctions.
        "in_Domain": settings.area_code,
        "out_Domain": settings.area_code,
        "periodStart": start,
        "periodEnd": end,
    }
    if settings.has_two_auctions:
        # The first is the coupled European auction, which dynamic tariffs follow.
        query["classificationSequence_AttributeInstanceComponent.position"] = "1"
    return query
