"""Any table of time and values, as people save it."""

import gzip
import io
import zipfile
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.files import read_data
from drivers.files.unpacking import MAX_BYTES
from plant.errors import InputError
from tests.data_files import read, table
from tests.sites import at

PLAIN = table("time,load_kw", [1.5, 2.25, 3])
quick = settings(max_examples=150, deadline=None, derandomize=True)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


SAVED = {
    "gzip": gzip.compress(PLAIN.encode()),
    "zip": zipped(data=PLAIN),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "cp1252": ("Zähler 1\n\n" + PLAIN).encode("cp1252"),
    "old Mac": PLAIN.replace("\n", "\r"),
    "German": "sep=;\r\n" + PLAIN.replace(",", ";").replace(".", ","),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "dates in the title": "Period,2024-01-15,2024-01-16\nMade,2024-02-01 10:00\n" + PLAIN,
    "a total": PLAIN + "Total,6.75\n",
    "two files joined": table("time,load_kw", [1.5, 2.25]) + table("time,load_kw", [None, 2.25, 3]),
    "shuffled": table("time,load_kw", [None, None, 3]) + table("", [1.5, 2.25]),
    "units in the cells": table("time,power", ["1 500 W", "2250W", "3000 W"]),
    "jitter": "time,load_kw\n2024-01-15T00:00:02Z,1.5\n"
    "2024-01-15T00:14:59Z,2.25\n2024-01-15T00:30:01Z,3",
    "unix": "t,load_kw\n1705276800000,1.5\n1705277700000,2.25\n1705278600000,3",
    "xlsx": workbook(
        Cover=[["Made", datetime(2024, 2, 1)]],  # noqa: DTZ001
        Data=[["Report"], [], ["Date", "Time (UTC)", "Power [kW]"]]
        + [
            [datetime(2024, 1, 15).date(), timedelta(minutes=15 * i), value]  # noqa: DTZ001
            for i, value in enumerate([1.5, 2.25, 3])
        ],
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_the_way_of_saving_does_not_matter(way):
    series, _ = read(SAVED[way])
    assert series.values.tolist() == [1.5, 2.25, 3]
    assert (series.start, series.end) == (at("2024-01-15T00:00Z"), at("2024-01-15T00:45Z"))


@pytest.mark.parametrize(
    "stamp",
    ["%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d/%m/%y %H.%M", "%Y%m%d%H%M", "%d-%b-%Y %H:%M:%S",
     "%a %d %B %Y %Hh%M", "%b %d, %Y %I:%M:%S %p", "%Y/%m/%d;%H:%M", "%Y-%m-%dT%H:%M:%S.000+0100"],
)  # fmt: skip
def test_spellings_of_time(stamp):
    header = "date;time;load_kw" if ";" in stamp else "time;load_kw"
    text = table(header, [1] * 96, "2024-01-15 00:00", stamp=stamp, sep=";")
    series, _ = read(text, timezone="Europe/Paris")
    assert (series.start, series.end) == (at("2024-01-14T23:00Z"), at("2024-01-15T23:00Z"))
    assert len(series) == 96


@pytest.mark.parametrize(
    ("header", "name", "value"),
    [
        ("P [W]", "load_kw", 0.04),
        ("Leistung in MW", "load_kw", 40000),
        ("Verbrauch (K Wh)", "load_kw", 160),
        ("LoadKW", "load_kw", 40),
        ("energy_wh", "pv_kw", 0.16),
        ("Price (c/kWh)", "price_per_kwh", 0.4),
        ("Price (cents)", "price_per_kwh", 0.4),
        ("price_eur_mwh", "price_per_kwh", 0.04),
        ("Pris (øre/kWh)", "buy_per_kwh", 0.4),
        ("Temperature (°F)", "ambient_c", 40 / 9),
        ("GHI (Wh/m²)", "irradiance_w_per_m2", 160),
    ],
)
def test_units(header, name, value):
    assert read(table(f"time,{header}", [40, 40]), name)[0].values == pytest.approx([value] * 2)


ONE_DAY = table("time,load_kw", [1, 2], "2024-02-01 00:00", stamp="%d/%m/%Y %H:%MZ")
AMBIGUOUS = [
    (ONE_DAY, "--dates", {"dates": "day-first"}),
    (table("time,load_kw", [1, 2], stamp="%Y-%m-%d %H:%M"), "--timezone", {"timezone": "UTC"}),
    (table("time,A (kW),B (kW)", ["5,1", "6,2"]), "--column", {"column": "b"}),
    (table("time,value", [1000, 2000]), "--unit", {"unit": "W"}),
    (table("time,P (W)", ['"1,000"', '"2,000"']), "--decimal", {"decimal": "point"}),
    (zipped(a="", b=table("time,load_kw", [1, 2])), "--sheet", {"sheet": "b"}),
]


@pytest.mark.parametrize(("content", "option", "choice"), AMBIGUOUS)
def test_an_ambiguity_names_the_option_that_settles_it(content, option, choice):
    with pytest.raises(InputError, match=option):
        read(content)
    assert read(content, **choice)[0].values.tolist() == [1, 2]


def test_a_price_without_a_unit_is_refused_unless_it_can_only_be_per_kwh():
    with pytest.raises(InputError, match="--unit"):
        read(table("time,price", [69.3, 58.1]), "price_per_kwh")
    assert "assumed per kWh" in read(table("time,price", [0.3, 0.2]), "price_per_kwh")[1]


def test_days_that_run_on_settle_the_order_of_dates():
    series, notes = read(table("t,load_kw", [1] * 48, "2023-11-04", 60, "%m/%d/%Y %H:%MZ"))
    assert series.start == at("2023-11-04T00:00Z")
    assert "month-first (--dates)" in notes


def test_a_midnight_dated_as_the_day_it_closes():
    text = table("time,kWh", [1] * 23, "2024-01-15 01:00", 60) + "2024-01-15T00:00Z,9"
    series, _ = read(text)
    assert (series.start, series.values[-1]) == (at("2024-01-15T00:00Z"), 9)


def test_a_finer_resolution_may_begin_within_a_file():
    text = table("end time,load_kw", [1] * 5, "2024-01-15 01:00", 60)
    series, _ = read(text + table("", [2] * 6, "2024-01-15 05:30", 30))
    assert (series.start, series.values.tolist()) == (at("2024-01-15T00:00Z"), [1] * 10 + [2] * 6)


def test_whole_days_from_a_quarter_past_midnight_are_stamped_at_the_end():
    series, notes = read(table("time,kWh", [1] * 96, "2024-01-15 00:15"))
    assert series.start == at("2024-01-15T00:00Z")
    assert "end of its interval (--stamps)" in notes


@pytest.mark.parametrize("cell", ["NaN", "inf", "1e999", "abc", "1.2.3", "#DIV/0!", "1_0", "1 2"])
def test_a_bad_number_is_refused_with_its_place(cell):
    with pytest.raises(InputError, match=r"data\.csv, line 3, column price_per_kwh: "):
        read(table("time,price_per_kwh", [0.1, cell, 0.3]), "price_per_kwh")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("01-15T00:00", "01-35T00:00"), "line 2, column time"),
        (PLAIN.replace("2024-01-15T00:00", "2024-01-1x"), "line 2, column time"),
        (PLAIN.replace("00:30", "25:30"), "line 4, column time"),
        (PLAIN.replace("2024-01-15T00:15Z", ""), "line 3: the row has no time"),
        (PLAIN.replace("00:30", "00:15"), "line 4, .*line 3 has another value"),
        (PLAIN.replace("2.25", "2,25"), "line 3: 3 cells under 2"),
        (PLAIN.replace("2.25", '"2.25'), "line 3: a quotation mark"),
        (PLAIN.replace(",", ";").replace("2.25", "2,25"), "line 3, .*decimal point"),
        (gzip.compress(PLAIN.encode())[:-12], "cannot be unpacked"),
        (b"\xd0\xcf\x11\xe0", r"Save it as \.xlsx"),
        (
            table("time,load_kw", [1] * 48, minutes=60, stamp="%y-%m-%d %H:%MZ"),
            "start with the year",
        ),
        (
            zipped(
                **{
                    "[Content_Types].xml": "",
                    "xl/workbook.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a/>',
                }
            ),
            "cannot be read",
        ),
        (PLAIN + ",4\n,5\n", "line 5: the row has no time"),
        ("Jan 1, 2019;1\ntime;load_kw\nJan 1, 2019;1", "--timezone"),
        ("", "empty"),
    ],
)
def test_damage_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_code_for_no_data_is_not_a_temperature():
    with pytest.raises(InputError, match=r"line 3.*impossible"):
        read(table("time,ambient_c", [3, -999, 4]), "ambient_c")


@pytest.mark.parametrize("pack", [bytes, lambda b: gzip.compress(b, 1), lambda b: zipped(a=b)])
def test_too_large_is_refused_packed_or_not(pack):
    with pytest.raises(InputError, match="larger than 64 MiB"):
        read(pack(b"0" * (MAX_BYTES + 1)))


def test_short_gaps_are_filled_and_long_ones_reported():
    series, notes = read(table("time,load_kw", [1, 1, 1, 1, "", None, 4, *[None] * 9, 5, 5, 5, 5]))
    assert series.values[:7].tolist() == [1, 1, 1, 1, 2, 3, 4]
    assert np.isnan(series.values[7:16]).all()
    assert "filled 1 short gap(s) in load_kw, 2 interval(s)" in notes
    assert "from 2024-01-15T01:45:00Z to 2024-01-15T04:00:00Z is too long" in notes


def test_a_price_holds_through_a_short_gap():
    series, _ = read(table("time,price_per_kwh", [0.1, "", 0.3]), "price_per_kwh")
    assert series.values.tolist() == [0.1, 0.1, 0.3]


@pytest.mark.parametrize(
    ("readings", "kw"),
    [
        ([500, 501, 503, 504], [1, 2, 1]),
        ([500, 501, 503, 1, 3], [1, 2, 1, 2]),
        ([500, 501, 0, 503, 504], [1, 1, 1, 1]),
        ([500, 501, 9999, 503, 504, 505], [1, 1, 1, 1, 1]),
        ([500, 501, 502, 200, 201, 202], [1, 1, 1, 1, 1]),
        ([0, 1, 3, 6, 7, 7, 0, 0, 1, 3, 6, 7, 7], [1, 2, 3, 1, 0, 0, 0, 1, 2, 3, 1, 0]),
    ],
    ids=["steady", "reset", "dip", "spike", "exchanged", "daily"],
)
def test_counters(readings, kw):
    series, notes = read(table("time,Energy (kWh)", readings, minutes=60))
    assert series.values.tolist() == kw
    assert "as a counter" in notes


@pytest.mark.parametrize(
    "amounts",
    [
        [0, 0, 1, 2, 4, 5, 4, 2, 1, 0],
        [1, 2, 3],
        [0.5, 0.51, 0.52],
        list(range(5, 17)) * 2,
        [50, 51, 50, 52, 51, 52],
    ],
)
def test_amounts_per_interval_are_not_taken_for_a_counter(amounts):
    assert read(table("time,Energy (kWh)", amounts, minutes=60))[0].values.tolist() == amounts


@quick
@given(
    zone=st.sampled_from(
        [
            "Europe/Berlin",
            "Europe/London",
            "America/New_York",
            "Australia/Adelaide",
            "America/Santiago",
        ]
    ),
    day=st.sampled_from(["03-09", "03-30", "04-06", "09-07", "10-05", "10-26", "11-02"]),
    minutes=st.sampled_from([15, 30, 60]),
    stamps=st.sampled_from(["start", "end", "start plus length"]),
    newest_first=st.booleans(),
)
def test_local_times_across_clock_changes(zone, day, minutes, stamps, newest_first):
    start, step = datetime.fromisoformat(f"2024-{day}T00:00Z"), timedelta(minutes=minutes)
    start = start.astimezone(ZoneInfo(zone)).replace(minute=0).astimezone(UTC)
    rows = []
    for index in range(48 * 60 // minutes):
        local = (start + step * (index + (stamps == "end"))).astimezone(ZoneInfo(zone))
        rows.append(f"{local + step * (stamps == 'start plus length'):%Y-%m-%d %H:%M},{index + 1}")
    text = "\n".join(["time,load_kw", *(rows[::-1] if newest_first else rows)])
    series, _ = read(text, timezone=zone, stamps="start" if stamps == "start" else "end")
    assert series.start == start.timestamp()
    assert series.values.tolist() == list(range(1, len(rows) + 1))


def test_a_logger_without_summer_time_is_noticed():
    text = table("time,load_kw", [1] * 24, "2024-03-31 00:00", stamp="%Y-%m-%d %H:%M")
    with pytest.raises(InputError, match=r"skipped this time.*--timezone"):
        read(text, timezone="Europe/Berlin")


@quick
@given(
    cents=st.lists(st.integers(-(10**8), 10**8), min_size=2, max_size=6),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]),
)
def test_numbers_in_any_locale(cents, marks):
    cells = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in cents]
    series, _ = read(table("time;load_kw", cells, sep=";"))
    assert series.values.tolist() == [value / 100 for value in cents]


@settings(quick, max_examples=400)
@given(
    way=st.sampled_from(sorted(set(SAVED) - {"xlsx"})),
    edits=st.lists(
        st.tuples(st.integers(0, 120), st.integers(0, 25), st.text('019-:,;."\n Ze', max_size=3)),
        max_size=3,
    ),
)
def test_any_edit_is_read_or_refused(way, edits):
    content = SAVED[way].encode() if isinstance(SAVED[way], str) else SAVED[way]
    for place, length, text in edits:
        content = content[:place] + text.encode() + content[place + length :]
    with suppress(InputError):
        series, _ = read(content, timezone="Europe/Berlin")
        assert (np.diff(series.edges) > 0).all()
        assert not np.isinf(series.values).any()


def test_several_files_are_merged(tmp_path):
    files = {
        "a.csv": table("time,load_kw,pv_kw,load_kv", ["1,0,9", "2,0,9"]),
        "b.csv": table("time,load_kw", [None, 5, 6], "2024-01-15 01:00", stamp="%Y-%m-%d %H:%M"),
        "c.csv": "MTU (UTC),Day-ahead Price [EUR/MWh]\n15.01.2024 00:00 - 15.01.2024 01:00,80\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    found = read_data([tmp_path / name for name in files], ZoneInfo("Europe/Berlin"))
    values = {name: series.values.tolist() for name, series in found.series.items()}
    assert values == {"load_kw": [1, 5, 6], "pv_kw": [0, 0], "price_per_kwh": [0.08]}
    assert "a.csv: did not use the column(s) load_kv" in found.notes
    assert "b.csv: its load_kw replaces earlier files' where they overlap" in found.notes


def test_simulation_data_that_needs_a_choice_points_to_convert(tmp_path):
    (tmp_path / "day.csv").write_text(ONE_DAY)
    with pytest.raises(InputError, match=r"--dates.*gridhelm convert"):
        read_data([tmp_path / "day.csv"], ZoneInfo("UTC"))
