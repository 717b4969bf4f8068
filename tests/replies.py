"""Small made-up replies in the shape of each feed's publisher."""

from plant.times import format_time
from tests.sites import at

NOON = at("2026-06-10T12:00Z")

ENERGY_CHARTS = {"unix_seconds": [NOON, NOON + 900], "price": [80, -5], "unit": "EUR / MWh"}

OPEN_METEO = {
    "utc_offset_seconds": 7200,
    "hourly_units": {"temperature_2m": "°C"},
    "hourly": {
        "time": [NOON, NOON + 3600, NOON + 7200],
        "temperature_2m": [20, 22, None],
        "shortwave_radiation": [500, 600, None],
    },
}


def octopus_rate(start, pence):
    times = {"valid_from": format_time(start), "valid_to": format_time(start + 1800)}
    return times | {"value_exc_vat": pence / 1.05, "value_inc_vat": pence, "payment_method": None}


def amber_interval(start, cents, channel="general", kind="ActualInterval"):
    times = {"startTime": format_time(start + 1), "endTime": format_time(start + 1800)}
    return times | {"type": kind, "duration": 30, "perKwh": cents, "channelType": channel}


def solcast_reply(start, *powers_kw):
    return {
        "forecasts": [
            {"pv_estimate": kw, "period_end": format_time(start + 1800 * n), "period": "PT30M"}
            for n, kw in enumerate(powers_kw, start=1)
        ]
    }


OCTOPUS = {"next": None, "results": [octopus_rate(NOON + 1800, -2), octopus_rate(NOON, 21)]}
AMBER = [
    amber_interval(NOON, 30, kind="CurrentInterval") | {"advancedPrice": {"predicted": 99}},
    amber_interval(NOON + 1800, 900, kind="ForecastInterval")
    | {"advancedPrice": {"predicted": 40}},
    amber_interval(NOON, 15, "controlledLoad"),
    amber_interval(NOON, -8, "feedIn"),
]
SOLCAST = solcast_reply(NOON, 3, 4)
