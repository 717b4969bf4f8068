import re

import pytest

from drivers.emulator.faults import FaultFile, Faults
from plant.errors import InputError
from tests.plants import EXAMPLES


def test_the_file_can_come_change_and_go(tmp_path):
    path = tmp_path / "faults.toml"
    file = FaultFile(path)
    assert file.current() == Faults()
    path.write_text('meter_delay = "2s"\nsilent = "meter"')
    assert (file.current().meter_delay_s, file.current().silent) == (2, ("meter",))
    path.unlink()
    assert file.current() == Faults()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("meter_frozn = true", "line 1: meter_frozn: unknown key; did you mean meter_frozen"),
        ('silent = ["metre"]', "'meter', 'inverter'"),
        ("load_kw = nan", "load_kw"),
        ("load_kw = ", "not valid TOML"),
    ],
)
def test_a_mistake_stops_the_start_but_not_a_running_plant(tmp_path, caplog, text, cause):
    path = tmp_path / "faults.toml"
    path.write_text("load_kw = 3")
    file = FaultFile(path)
    path.write_text(text)
    assert [file.current().load_kw for _ in range(3)] == [3, 3, 3]
    assert caplog.text.count(cause) == 1
    with pytest.raises(InputError, match=cause):
        FaultFile(path)


def test_the_example_shows_every_fault(tmp_path):
    path = tmp_path / "faults.toml"
    path.write_text(re.sub(r"# (\w+ = )", r"\1", (EXAMPLES / "faults.toml").read_text()))
    assert FaultFile(path).current().model_fields_set == set(Faults.model_fields)
    assert FaultFile(EXAMPLES / "faults.toml").current() == Faults()
