"""Where prices and weather come from."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from plant.site.fields import Section, one_or_many
from plant.site.urls import BaseUrl, SecureBaseUrl

_ENTSOE_AREAS = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "GR": "10YGR-HTSO-----Y",
    "HR": "10YHR-HEP------M",
    "HU": "10YHU-MAVIR----U",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "RO": "10YRO-TEL------P",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
    "SK": "10YSK-SEPS-----K",
}


def _tariff_code(code: str) -> str:
    if not re.fullmatch(r"E-1R-[A-Z0-9-]{1,80}-[A-P]", code):
        raise ValueError('write a single-rate tariff code, such as "E-1R-AGILE-24-10-01-C"')
    return code


_TariffCode = Annotated[str, AfterValidator(_tariff_code)]
_Identifier = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")]


class EnergyCharts(Section):
    """European day-ahead prices from Fraunhofer ISE. No key is needed."""

    zone: _Identifier
    """The bidding zone, such as "DE-LU" or "NL"."""
    url: BaseUrl = "https://api.energy-charts.info"
    """The service's address."""


class Entsoe(Section):
    """European day-ahead prices from ENTSO-E, with the token in `GRIDHELM_ENTSOE_TOKEN`."""

    zone: str
    """The bidding zone, such as "DE-LU" or "SE3", or its 16-character EIC code."""
    url: SecureBaseUrl = "https://web-api.tp.entsoe.eu/api"
    """The service's address."""

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        if zone not in _ENTSOE_AREAS and not re.fullmatch(r"\d\dY[A-Z0-9-]{13}", zone):
            raise ValueError(f"give an EIC area code, or one of {', '.join(_ENTSOE_AREAS)}")
        return zone

    @property
    def area_code(self) -> str:
        return _ENTSOE_AREAS.get(self.zone, self.zone)

    @property
    def has_two_auctions(self) -> bool:
        return self.area_code in (_ENTSOE_AREAS["DE-LU"], _ENTSOE_AREAS["AT"])


class Octopus(Section):
    """Octopus Energy's unit rates with VAT, in place of the tariff. No key is needed."""

    import_tariff: _TariffCode | None = None
    """The code of the tariff for import, such as "E-1R-AGILE-24-10-01-C"."""
    export_tariff: _TariffCode | None = None
    """The code of the tariff for export, such as "E-1R-AGILE-OUTGOING-19-05-13-C"."""
    url: BaseUrl = "https://api.octopus.energy/v1"
    """The service's address."""

    @model_validator(mode="after")
    def _names_a_tariff(self) -> Self:
        if not (self.import_tariff or self.export_tariff):
            raise ValueError("give an `import_tariff`, an `export_tariff` or both")
        return self


class Amber(Section):
    """Amber Electric's prices in place of the tariff, with the key in `GRIDHELM_AMBER_TOKEN`."""

    site_id: _Identifier | None = None
    """Amber's id of the site. Default: the account's only active site."""
    url: SecureBaseUrl = "https://api.amber.com.au/v1"
    """The service's address."""


class OpenMeteo(Section):
    """Temperature and irradiance at `site.latitude` and `site.longitude`."""

    url: BaseUrl = "https://api.open-meteo.com/v1"
    """The service's address. A paid plan has its own, and a key in `GRIDHELM_OPEN_METEO_TOKEN`."""


class Solcast(Section):
    """Solcast's rooftop PV forecast, with the key in `GRIDHELM_SOLCAST_TOKEN`."""

    resource_ids: Annotated[
        tuple[_Identifier, ...], BeforeValidator(one_or_many), Field(min_length=1, max_length=10)
    ]
    """The id of each rooftop site. Their forecasts are added up."""
    requests_per_day: int = Field(10, ge=1, le=100_000, strict=True)
    """The account's allowance. Each roof takes one request for each update."""
    url: SecureBaseUrl = "https://api.solcast.com.au"
    """The service's address."""

    @model_validator(mode="after")
    def _can_be_fetched(self) -> Self:
        if len(set(self.resource_ids)) < len(self.resource_ids):
            raise ValueError("resource_ids names a roof twice")
        if self.requests_per_day < len(self.resource_ids):
            raise ValueError("requests_per_day must allow one request for each roof")
        return self


class Feeds(Section):
    """Price, weather and PV feeds. Each is on when its table is there."""

    energy_charts: EnergyCharts | None = None
    entsoe: Entsoe | None = None
    octopus: Octopus | None = None
    amber: Amber | None = None
    open_meteo: OpenMeteo | None = None
    solcast: Solcast | None = None
