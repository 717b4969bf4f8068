import re
from pathlib import Path

import pytest

from drivers.profiles.loading import built_in_names, load_profile
from drivers.profiles.schema import Profile, Recipe, Step, SunSpecRules
from plant.errors import InputError
from plant.site.devices import Device
from plant.site.registers import Measurements, Term
from tests.modbus_servers import Registers

DOCS = Path(__file__).parents[3] / "docs"
RECIPE = 'title = "x"\n[battery]\nrelease = []\n'


@pytest.mark.parametrize("name", built_in_names())
def test_each_built_in_profile_loads_and_is_in_the_manual(name):
    assert load_profile(name).title
    assert f"| `{name}` |" in (DOCS / "devices.md").read_text()


@pytest.mark.parametrize("table", [Profile, Recipe, Step, SunSpecRules, Term, Measurements])
def test_each_key_of_a_profile_is_in_the_manual(table):
    manual = (DOCS / "adding-a-device.md").read_text()
    keys = [field.alias or name for name, field in table.model_fields.items()]
    assert [key for key in keys if not re.search(rf"`\[?{key}\]?`", manual)] == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_manuals_example_drives_a_battery(bench, encoding):
    example = re.search(r"```toml\n(.*?)```", (DOCS / "adding-a-device.md").read_text(), re.S)[1]
    (bench.folder / "acme.toml").write_text(example, encoding)
    unit = Registers({200: 1, 201: 0, 202: 0, 203: 0}, {100: 0, 101: 1500, 102: 655})
    bench.add("battery", unit, f'profile = "{bench.folder}/acme.toml"')
    driver = bench.start()
    reading = bench.run_until(lambda: unit.get(202, "i") == -2000, battery_kw=2)
    assert (reading.battery_kw, reading.soc, unit.get(200), unit.get(201)) == (-1.5, 0.655, 2, 20)
    driver.close()
    assert unit.get(200) == 1


def test_a_profile_file_is_looked_for_beside_the_site_file():
    keys = {"name": "a", "roles": "grid", "host": "a", "profile": "acme.toml"}
    assert Device.model_validate(keys, context={"folder": Path("/etc")}).profile == "/etc/acme.toml"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('title = "x"\n[read]\ngrid_kw = { address = 1 }', "line 3.*did you mean grid_w"),
        ('title = "x"\n[read]\nsoc = { adress = 1 }', "did you mean address"),
        ('title = "x"\n[read]\nsoc = { address = 1, scale = 0 }', "scale must not be 0"),
        ('title = "x"\n[read]\nsoc = { address = 65535, type = "int32" }', "beyond address"),
        ('extends = "frounius"', "did you mean fronius"),
        ("title = ", "not valid TOML"),
        (RECIPE + "write = [{ address = 1, value = 1 }]", "watchdog: missing"),
        (RECIPE + 'watchdog = "none"\nwrite = [{ address = 1, value = 1 }]', "needs a `release`"),
        (RECIPE + 'watchdog = "60s"\nwrite = [{ address = 1, value = 1 }]', "refresh = true"),
        (RECIPE + "watchdog = 60\nwrite = [{ address = 1, value = 1 }]", 'such as "60s"'),
        (
            RECIPE + 'watchdog = "revert"\nwrite = [{ address = 1, value = 1, refresh = true }]',
            "needs a write of",
        ),
        (
            RECIPE + 'watchdog = "60s"\nwrite = [{ address = 1, value = "kw", refresh = true }]',
            "one of battery_w",
        ),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        load_profile(str(tmp_path / "mine.toml"))
