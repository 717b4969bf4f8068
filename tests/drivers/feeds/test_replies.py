import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.feeds.amber import parse_amber
from drivers.feeds.energy_charts import parse_energy_charts
from drivers.feeds.octopus import parse_octopus
from drivers.feeds.open_meteo import parse_open_meteo
from drivers.feeds.solcast import parse_solcast
from plant.errors import InputError
from tests.damage import damaged
from tests.replies import AMBER, ENERGY_CHARTS, NOON, OCTOPUS, OPEN_METEO, SOLCAST
from tests.sites import at, shared

SAMPLES = [
    (parse_energy_charts, ENERGY_CHARTS),
    (parse_octopus, OCTOPUS),
    (parse_amber, AMBER),
    (parse_open_meteo, OPEN_METEO),
    (parse_solcast, SOLCAST),
]


def parsed(parse, document):
    return parse(json.dumps(document).encode(), "reply")


def recorded(parse, name):
    return parse(shared(f"exports/{name}.json").read_bytes(), name)


def outline(series):
    return series.start, len(series), series.values[0]


def test_recorded_energy_charts():
    series = recorded(parse_energy_charts, "energy_charts_price")["price_per_kwh"]
    assert outline(series) == (at("2024-12-09T23:00Z"), 48, pytest.approx(0.09285))
    assert series.values.mean() == pytest.approx(0.20824, abs=1e-5)


def test_recorded_octopus():
    series = recorded(parse_octopus, "octopus_agile_unit_rates")["buy_per_kwh"]
    assert outline(series) == (at("2026-08-02T16:00Z"), 145, pytest.approx(0.37653))
    assert series.values.mean() == pytest.approx(0.22115, abs=1e-5)


def test_recorded_amber():
    day = recorded(parse_amber, "amber_prices_30min")
    assert outline(day["buy_per_kwh"]) == (at("2025-04-02T14:00Z"), 48, pytest.approx(0.4106365))
    assert day["sell_per_kwh"].values[-1] == pytest.approx(0.1367057)
    sell = recorded(parse_amber, "amber_prices_5min_forecast")["sell_per_kwh"]
    assert set(np.diff(sell.edges)) == {300}
    assert sell.values[-1] == pytest.approx(0.0845312)


def test_recorded_open_meteo():
    hourly = recorded(parse_open_meteo, "open_meteo_hourly")
    assert outline(hourly["ambient_c"]) == (at("2026-03-01T23:00Z"), 71, pytest.approx(2.75))
    # On this clear day at 10° E the light must centre on solar noon, 11:32 UTC.
    day = hourly["irradiance_w_per_m2"].between(at("2026-03-02T00:00Z"), at("2026-03-03T00:00Z"))
    centre = np.average(day.edges[:-1] + 1800, weights=day.values)
    assert centre == pytest.approx(at("2026-03-02T11:32Z"), abs=600)
    quarters = recorded(parse_open_meteo, "open_meteo_minutely_15")
    assert outline(quarters["irradiance_w_per_m2"]) == (at("2025-02-23T23:00Z"), 287, 0)


def test_recorded_solcast():
    series = recorded(parse_solcast, "solcast_forecasts")["pv_kw"]
    assert outline(series) == (at("2022-10-24T20:30Z"), 49, 0)


def test_energy_charts_across_a_change_of_resolution_and_a_gap():
    starts = [0, 3600, 7200, 8100, 9000, 18000, 18900]
    reply = {"unix_seconds": starts, "price": [1000, 2000, 3000, None, -5000, 6000, 0]}
    assert parsed(parse_energy_charts, reply)["price_per_kwh"].intervals() == [
        (0, 3600, 1),
        (3600, 7200, 2),
        (7200, 8100, 3),
        (9000, 9900, -5),
        (18000, 18900, 6),
        (18900, 19800, 0),
    ]


def test_radiation_is_the_mean_of_the_hour_before_and_temperature_an_instant():
    published = parsed(parse_open_meteo, OPEN_METEO)
    assert published["irradiance_w_per_m2"].intervals() == [
        (NOON - 3600, NOON, 500),
        (NOON, NOON + 3600, 600),
    ]
    assert published["ambient_c"].intervals() == [(NOON, NOON + 3600, 21)]


@pytest.mark.parametrize(
    ("parse", "document", "cause"),
    [
        (parse_energy_charts, ENERGY_CHARTS | {"unit": "ct/kWh"}, "not per MWh"),
        (parse_energy_charts, ENERGY_CHARTS | {"price": [1]}, "one for each price"),
        (parse_energy_charts, ENERGY_CHARTS | {"price": [1, float("nan")]}, "price.1"),
        (parse_open_meteo, OPEN_METEO | {"hourly_units": {"temperature_2m": "°F"}}, "not in °C"),
        (parse_octopus, {"results": [OCTOPUS["results"][0] | {"valid_to": None}]}, "no end"),
        (parse_solcast, {"response_status": {}}, "forecasts: Field required"),
    ],
)
def test_a_reply_that_could_be_misread_is_refused(parse, document, cause):
    with pytest.raises(InputError, match=f"reply: .*{cause}"):
        parsed(parse, document)


@pytest.mark.parametrize("content", [b"", b"<html>", b"\xff\xfe", b"[" * 100_000])
def test_what_is_not_json_is_refused(content):
    for parse, _ in SAMPLES:
        with pytest.raises(InputError):
            parse(content, "reply")


@pytest.mark.parametrize(("parse", "document"), SAMPLES)
@settings(max_examples=60)
@given(data=st.data())
def test_a_damaged_reply_gives_sound_series_or_a_clear_error(parse, document, data):
    with suppress(InputError):
        for series in parsed(parse, data.draw(damaged(document))).values():
            assert (np.diff(series.edges) > 0).all()
            assert np.isfinite(series.intervals()).all()
