import pytest

from tests.processes import gridhelm
from tests.sites import SITE


def test_init_writes_a_site_that_checks_and_never_overwrites_one(tmp_path):
    path = tmp_path / "site.toml"
    assert gridhelm(tmp_path, "init", path).returncode == 0
    assert "is valid" in gridhelm(tmp_path, "check", path).stdout
    path.write_text("mine")
    assert gridhelm(tmp_path, "init", path).returncode == 2
    assert path.read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["check", "absent.toml"], "absent.toml: No such file"),
        (["backtest", "--controller", "rubc"], "there are self-consumption, rubpc"),
        (["backtest", "--set", "grid.import_limit=3"], "did you mean import_limit_kw?"),
        (["backtest", "--set", "simulation.start=2001-01-01T00:00:00Z"], "within the data"),
        (["backtest", "--trace", "absent/trace.csv"], "cannot be written"),
        (["serve", "--speed", "nan"], "--speed must be"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(tmp_path, arguments, message):
    done = gridhelm(tmp_path, *arguments)
    assert done.returncode == 2
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_help_lists_every_command(tmp_path):
    shown = gridhelm(tmp_path, "--help").stdout
    for command in [
        "serve",
        "backtest",
        "init",
        "check",
        "scan",
        "plant",
        "convert",
        "token",
        "db",
    ]:
        assert f" {command} " in shown


def test_a_backtest_does_not_write_over_what_it_reads(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(SITE)
    assert gridhelm(tmp_path, "backtest", path, "--trace", path).returncode == 2
    assert path.read_text() == SITE
