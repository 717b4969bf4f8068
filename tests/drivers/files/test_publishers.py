"""Real exports where they are at hand, and small files in their shapes."""

# ruff: noqa: E501  (rows of files stay on one line)

import numpy as np
import pytest

from plant.errors import InputError
from tests.data_files import read, table
from tests.sites import at, shared

PRICE = {"name": "price_per_kwh"}
GERMANY = PRICE | {"column": "Deutschland/Luxemburg"}
REAL = [
    ("aemo_PRICE_AND_DEMAND_202010_NSW1.csv", PRICE, "2020-09-30T14:00Z", 240, 0.03858, 0.036304),
    ("aemo_PRICE_AND_DEMAND_202310_SA1.csv", PRICE, "2023-09-30T14:00Z", 576, -0.00972, -0.011652),
    ("entsoe_gui_fi_15min_2025_spring_dst.csv", PRICE | {"timezone": "Europe/Helsinki"}, "2025-03-28T23:00Z", 284, 0, 0.059851),
    ("entsoe_legacy_de_lu_2024_spring_dst.csv", PRICE, "2024-03-29T23:00Z", 71, 0.0693, 0.048091),
    ("smard_hourly_2024_spring_dst.csv", GERMANY, "2024-03-29T23:00Z", 71, 0.0693, 0.048091),
    ("smard_hourly_2024_autumn_dst.csv", GERMANY, "2024-10-25T22:00Z", 73, 0.11529, 0.10099),
    ("smard_quarter_hour_2024_autumn_dst.csv", GERMANY, "2024-10-25T22:00Z", 292, 0.11529, 0.10099),
    ("entsoe_a44_fr_a01.xml", PRICE, "2023-05-06T22:00Z", 48, 0.10678, 0.087435),
    ("entsoe_a44_es_a03_pt60m_to_pt15m.xml", PRICE, "2025-09-28T22:00Z", 384, 0.0516, 0.078781),
    ("energy_charts_price.json", PRICE, "2024-12-09T23:00Z", 48, 0.09285, 0.20824),
    ("octopus_agile_unit_rates.json", PRICE, "2026-08-02T16:00Z", 145, 0.37653, 0.22115),
    ("netz_noe_15min.csv", {}, "2023-12-31T23:00Z", 287, 1.24, 1.1884),
    ("homewizard_p1_15min.csv", {"timezone": "Europe/Amsterdam"}, "2022-08-31T22:00Z", 287, 1.208, 1.8905),
]  # fmt: skip


@pytest.mark.parametrize(("file", "choices", "start", "count", "first", "mean"), REAL)
def test_real_exports(file, choices, start, count, first, mean):
    series, _ = read(shared(f"exports/{file}").read_bytes(), **choices)
    assert (series.start, len(series), series.values[0]) == (at(start), count, first)
    assert series.values.mean() == pytest.approx(mean, rel=1e-4)


FLUVIUS = "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Register;Volume;Eenheid;Validatiestatus\n"
SHAPES = {
    "ENTSO-E, through the repeated hour": (
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"\n'
        '"27/10/2024 01:00:00 - 27/10/2024 02:00:00 (CEST)","BZN|FI","Without Sequence","10.00",""\n'
        '"27/10/2024 02:00:00 (CEST) - 27/10/2024 02:00:00 (CET)","BZN|FI","Without Sequence","20.00",""\n'
        '"27/10/2024 02:00:00 (CET) - 27/10/2024 03:00:00","BZN|FI","Without Sequence","30.00",""\n',
        PRICE, "2024-10-26T23:00Z", 60, [0.01, 0.02, 0.03],
    ),
    "ENTSO-E, two auctions": (
        "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh)\n"
        "01/10/2025 00:00:00 - 01/10/2025 00:15:00,BZN|DE-LU,Sequence 2,91\n"
        "01/10/2025 00:00:00 - 01/10/2025 00:15:00,BZN|DE-LU,Sequence 1,10\n"
        "01/10/2025 00:15:00 - 01/10/2025 00:30:00,BZN|DE-LU,Sequence 2,92\n"
        "01/10/2025 00:15:00 - 01/10/2025 00:30:00,BZN|DE-LU,Sequence 1,20\n",
        PRICE, "2025-10-01T00:00Z", 15, [0.01, 0.02],
    ),
    "ENTSO-E, hours and then quarters": (
        "MTU (UTC),Day-ahead Price [EUR/MWh],Currency,BZN|FR\n"
        "30.09.2025 23:00 - 01.10.2025 00:00,10,EUR\n01.10.2025 00:00 - 01.10.2025 00:15,20,EUR\n",
        PRICE, "2025-09-30T23:00Z", 15, [0.01] * 4 + [0.02],
    ),
    "SMARD in English": (
        "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions;Austria [€/MWh] Original resolutions\n"
        "Jan 1, 2019 12:00 AM;Jan 1, 2019 1:00 AM;1,028.32;-\nJan 1, 2019 1:00 AM;Jan 1, 2019 2:00 AM;-4.08;2\n",
        PRICE | {"column": "Germany"}, "2018-12-31T23:00Z", 60, [1.02832, -0.00408],
    ),
    "SMARD before 2023": (
        "Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh] Originalauflösungen\n"
        "01.07.2022;23:00;00:00;1.028,3\n02.07.2022;00:00;01:00;5\n",
        PRICE, "2022-07-01T21:00Z", 60, [1.0283, 0.005],
    ),
    "AEMO, saved by a spreadsheet": (
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"
        "VIC1,1/02/2024 0:05,4000,50,TRADE\nVIC1,1/02/2024 0:10,4100,-5,TRADE\n",
        PRICE, "2024-01-31T14:00Z", 5, [0.05, -0.005],
    ),
    "Fluvius, night to day": (
        FLUVIUS + '05-01-2024;06:45:00;05-01-2024;07:00:00;="54";Afname Nacht;0,250;kWh;Uitgelezen\n'
        '05-01-2024;06:45:00;05-01-2024;07:00:00;="54";Injectie Nacht;0,000;kWh;Uitgelezen\n'
        '05-01-2024;07:00:00;05-01-2024;07:15:00;="54";Afname Dag;;kWh;Geen verbruik\n'
        '05-01-2024;07:00:00;05-01-2024;07:15:00;="54";Injectie Dag;0,500;kWh;Uitgelezen\n',
        {"column": "Afname - Injectie"}, "2024-01-05T05:45Z", 15, [1, -2],
    ),
    "NEM12, with a controlled load and null data": (
        "100,NEM12,202401020000,A,B\n200,NMI1,E1E2,E1,E1,N1,M,WH,30,\n300,20240101," + "500," * 47 + "0,V,,,,\n"
        "400,1,47,A,,\n400,48,48,N,,\n200,NMI1,E1E2,E2,E2,N2,M,KWH,30,\n300,20240101," + "1," * 48 + "A,,,,\n900\n",
        {}, "2023-12-31T14:00Z", 30, [3] * 47,
    ),
    "Home Assistant, power that holds until it changes": (
        "entity_id,state,last_changed\nsensor.house_power,1000,2024-01-01T00:00:00.000Z\n"
        "sensor.house_power,3000,2024-01-01T00:22:30.000Z\nsensor.house_power,unavailable,2024-01-01T00:45:00.000Z\n"
        "sensor.outdoor,4,2024-01-01T00:00:00.000Z\n",
        {"column": "house", "unit": "W"}, "2024-01-01T00:00Z", 1350 / 60, [1, 3],
    ),
    "a row per register, newest first": (
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"
        "10000000001,31774820,0.4,Active Import Interval (kW),31-01-2024 01:00\n"
        "10000000001,31774820,0.0,Active Export Interval (kW),31-01-2024 01:00\n"
        "10000000001,31774820,0.2,Active Import Interval (kW),31-01-2024 00:30\n"
        "10000000001,31774820,0.1,Active Export Interval (kW),31-01-2024 00:30\n",
        {"timezone": "Europe/Dublin"}, "2024-01-31T00:00Z", 30, [0.2, 0.4],
    ),
    "an account's details above, and ends a minute early": (
        "Name,A CUSTOMER\nAccount Number,1234567890\nService,Service 1\n\n"
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n"
        "Electric usage,2024-01-15,00:00,00:14,0.25,kWh,$0.08,\nElectric usage,2024-01-15,00:15,00:29,0.5,kWh,$0.16,\n",
        {"timezone": "America/Los_Angeles"}, "2024-01-15T08:00Z", 15, [1, 2],
    ),
    "the value first, with a cost": (
        "Consumption (kwh), Estimated Cost Inc. Tax (p), Start, End\n"
        "0.5, 12.1, 2024-06-01T00:00:00+01:00, 2024-06-01T00:30:00+01:00\n"
        "1.5, 36.3, 2024-06-01T00:30:00+01:00, 2024-06-01T01:00:00+01:00\n",
        {}, "2024-05-31T23:00Z", 30, [1, 3],
    ),
    "a row of units": (
        "Datum und Uhrzeit;PV Produktion;Verbrauch\n[dd.MM.yyyy HH:mm];[Wh];[Wh]\n"
        "15.01.2024 12:00;100;50\n15.01.2024 12:05;200;25\n",
        {"name": "pv_kw", "timezone": "UTC"}, "2024-01-15T12:00Z", 5, [1.2, 2.4],
    ),
    "UTC beside local time": (
        "HourDK;HourUTC;PriceArea;SpotPriceDKK;SpotPriceEUR\n"
        "2024-01-15 02:00;2024-01-15 01:00;DK1;600,5;80,5\n2024-01-15 01:00;2024-01-15 00:00;DK1;500;70\n",
        PRICE | {"column": "SpotPriceEUR", "unit": "EUR/MWh"}, "2024-01-15T00:00Z", 60, [0.07, 0.0805],
    ),
    "hours numbered from one": (
        "Date,Hour,Price (EUR/MWh)\n" + "".join(f"2024-01-15,{h},{h}\n" for h in range(1, 25)),
        PRICE | {"timezone": "UTC"}, "2024-01-15T00:00Z", 60, np.arange(1, 25) / 1000,
    ),
    "a row per day": (
        "Date," + ",".join(f"{h % 24}:00" for h in range(1, 25)) + ",Total\n"
        "2024-01-15," + "1," * 24 + "24\n2024-01-16," + "2," * 24 + "48\n",
        {"timezone": "UTC", "unit": "kWh"}, "2024-01-15T00:00Z", 60, [1] * 24 + [2] * 24,
    ),
    "a location above and a legend below": (
        "Latitude (decimal degrees):\t45.000\nRadiation database:\tSARAH\n\ntime,P,G(i),T2m\n"
        "20200101:0010,0.0,0.0,1.5\n20200101:0110,0.0,0.0,2.5\n\nP: PV system power (W)\nPVGIS (c) 2001-2024\n",
        {"name": "ambient_c", "column": "T2m", "timezone": "UTC"}, "2020-01-01T00:10Z", 60, [1.5, 2.5],
    ),
}  # fmt: skip


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(shape):
    text, choices, start, minutes, values = SHAPES[shape]
    series, _ = read(text, **choices)
    assert series.values == pytest.approx(values)
    assert series.edges == pytest.approx(
        at(start) + minutes * 60 * np.arange(len(values) + 1), abs=0.001, rel=0
    )


def test_unpublished_prices_are_said_to_be_missing():
    text = "MTU (CET/CEST),Day-ahead Price [EUR/MWh]\n26.10.2024 00:00 - 26.10.2024 01:00,-\n"
    with pytest.raises(InputError, match="holds no price"):
        read(text, "price_per_kwh")


def test_columns_may_come_in_any_order():
    content = shared("exports/fluvius_en_15min_autumn_dst.csv").read_text("utf-8-sig")
    mirrored = "\n".join(";".join(line.split(";")[::-1]) for line in content.splitlines())
    series, _ = read(content)
    assert len(series) == 73 * 4
    # 02:00 in summer time, and again an hour later.
    assert [series.at(at(f"2023-10-29T0{h}:00Z")) for h in (0, 1)] == [1.104, 1.044]
    assert read(mirrored)[0].intervals() == series.intervals()


def test_an_irregular_counter_keeps_its_energy():
    series, notes = read(shared("exports/home_assistant_history_autumn_dst.csv").read_bytes())
    assert series.values.sum() == pytest.approx(6533.078 - 6525.406)
    assert "assumed kWh (--unit)" in notes


def test_a_column_for_something_else_is_not_taken_by_elimination():
    with pytest.raises(InputError, match="--column"):
        read(table("time,Export kWh,Voltage (V)", ["1,230", "2,231"]))
