"""`convert` and `import`, as a user runs them."""

import os
import subprocess
import sys

from service.store import open_store
from tests.data_files import table
from tests.sites import at

METER = table(
    "Zeit;Verbrauch (kWh)", ["0,25", "0,5"], "2024-01-15 01:15", 15, "%d.%m.%Y %H:%M", ";"
)
OPTIONS = ("--series", "load_kw", "--timezone", "Europe/Vienna", "--stamps", "end")


def gridhelm(folder, *arguments):
    (folder / "meter.csv").write_text(METER)
    environment = os.environ | {"GRIDHELM_DATABASE_URL": f"sqlite:///{folder}/site.db"}
    command = [sys.executable, "-m", "service", *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def stored_load(folder):
    with open_store(f"sqlite:///{folder}/site.db") as store:
        start = at("2024-01-15T00:00Z")
        return [
            value
            for *_, value in store.history.series("load_kw", start, start + 3600, 900).intervals()
        ]


def test_convert_prints_utc_and_says_what_it_assumed(tmp_path):
    done = gridhelm(tmp_path, "convert", "meter.csv", *OPTIONS)
    assert done.stdout == "time,load_kw\n2024-01-15T00:00:00Z,1.0\n2024-01-15T00:15:00Z,2.0\n"
    assert "kWh per interval" in done.stderr


def test_an_unknown_zone_is_bad_input(tmp_path):
    done = gridhelm(tmp_path, "convert", "meter.csv", "--series", "load_kw", "--timezone", "Wien")
    assert (done.returncode, done.stdout) == (2, "")
    assert "--timezone 'Wien'" in done.stderr


def test_import_seeds_the_history(tmp_path):
    done = gridhelm(tmp_path, "import", "meter.csv", *OPTIONS)
    assert done.returncode == 0, done.stderr
    assert stored_load(tmp_path) == [1, 2]


def test_import_stores_nothing_if_one_file_is_bad(tmp_path):
    (tmp_path / "later.csv").write_text(table("time,load_kw", [1, 2], "2099-01-01"))
    done = gridhelm(tmp_path, "import", "meter.csv", "later.csv", *OPTIONS)
    assert done.returncode == 2
    assert "later.csv: its load_kw lies in the future" in done.stderr
    assert stored_load(tmp_path) == []
