from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant.errors import InputError
from plant.site import load_site, parse_site
from tests.sites import SITE, make_site, shared


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "capacity_kwh = 10",
            "capacity_kwh = -10",
            "line 10: battery.capacity_kwh: .*than 0, not -10",
        ),
        (
            "capacity_kwh",
            "capacty_kwh",
            "line 10: battery.capacty_kwh: .*did you mean capacity_kwh",
        ),
        ("[battery]", "[batery]", "line 9: batery: unknown key; did you mean battery"),
        ("add = 0.2", "add = nan", "line 20: tariff.buy.add: should be a finite number"),
        ("factor = 1.0, add", "add", "line 20: tariff.buy: give a `factor`"),
        ("{ factor = 1.0 }", '{ periods = [{ end = "09:00", price = 1 }] }', "sell: .*leave gaps"),
        ("{ factor = 1.0 }", '"0.08"', "line 21: tariff.sell: .*no quotes"),
        ("soc_min = 0.1", "soc_min = 10", "line 13: battery.soc_min: .* 1, not 10"),
        ("soc_min = 0.1", "soc_min = 0.95", "line 9: battery: soc_min .* below soc_max"),
        ("\ncharge_kw = 5", "\ncharge_kw = true", "line 11: battery.charge_kw: .*number"),
        ('"24h"', "24", "line 24: control.horizon: write a duration"),
        ('horizon = "24h"', 'step = "7min"', "line 23: control: step must divide a day"),
        ("Europe/Berlin", "../etc", "line 3: site.timezone: not a time zone"),
        ("import_limit_kw = 17", "", "line 5: grid.import_limit_kw: missing"),
        ("soc_margin = 0", "soc_margin = 0.4", "leaves nothing between"),
        ("[pv]", "[pv", "not valid TOML: .*line 16"),
    ],
)
def test_a_mistake_is_refused_with_its_place(old, new, message):
    with pytest.raises(InputError, match=f"home.toml.*{message}"):
        parse_site(SITE.replace(old, new), source="home.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_saved_on_windows_loads(tmp_path, encoding):
    text = SITE.replace("[site]", '[site]\nname = "Müller €"').replace("\n", "\r\n")
    (tmp_path / "site.toml").write_bytes(text.encode(encoding))
    assert load_site(tmp_path / "site.toml").identity.name == "Müller €"


@pytest.mark.parametrize(
    ("content", "message"),
    [("#" * 2**21, "larger than"), ("a = " + "[" * 9999, "nested too deeply")],
    ids=["size", "nesting"],
)
def test_a_file_past_the_limits_is_refused(tmp_path, content, message):
    (tmp_path / "site.toml").write_text(content)
    with pytest.raises(InputError, match=message):
        load_site(tmp_path / "site.toml")


def test_set_takes_a_toml_value_or_else_a_string():
    site = make_site("battery.charge_kw=3", "site.name=a = b", "control.step=30min", "dso.delay=1h")
    assert (site.battery.charge_kw, site.identity.name) == (3, "a = b")
    assert (site.control.step_s, site.replan_s, site.dso.delay_s) == (1800, 3600, 3600)


@pytest.mark.parametrize("setting", ["battery", "x=1", "battery.charge_kw.x=1", "battery..a=1"])
def test_a_malformed_set_is_refused(setting):
    with pytest.raises(InputError, match="--set"):
        make_site(setting)


def test_a_mistake_in_a_set_is_not_blamed_on_the_file():
    with pytest.raises(InputError, match=r"^--set: battery\.charge_kw: .*not -1"):
        make_site("battery.charge_kw=-1")


KEYS = [
    "grid.phases",
    "tariff.buy",
    "tariff.published_at",
    "control.step",
    "ev.trips",
    "site.timezone",
]
ODD = [
    "[]",
    "{}",
    "[{}]",
    "[[1]]",
    "inf",
    "-0.0",
    "1e400",
    "9" * 30,
    "true",
    "07:00:00",
    "2024-01-01",
]


@given(
    st.sampled_from([*KEYS, "simulation.data", "simulation.start"]),
    st.sampled_from(ODD) | st.text(),
)
def test_any_value_gives_a_site_or_a_message(key, value):
    with suppress(InputError):
        assert make_site(f"{key}={value}").battery.capacity_kwh == 10


@pytest.mark.parametrize(
    "case", ["home", "solarhome", "works", "arbitrage", "committed", "multi-carrier"]
)
def test_the_reference_sites_load(case):
    assert load_site(shared(f"cases/{case}/site.toml")).simulation.data[0].exists()
