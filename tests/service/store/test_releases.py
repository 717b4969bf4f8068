"""The databases of earlier releases. `tests/releases.py` writes one."""

import gzip
import json

import pytest
from sqlalchemy import func, select

from plant.site import parse_site
from service.store import open_store, schema
from service.store.backup import restore
from tests.fuzzing import WHOLE_SITE, serving_whole_site
from tests.releases import FOLDER


def unpacked(release, suffix):
    return gzip.decompress((FOLDER / f"release-{release}.{suffix}.gz").read_bytes())


def cut_to(now, then):
    """Without the fields that were added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: cut_to(now[key], then[key]) for key in now.keys() & then.keys()}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(cut_to, now, then))
    return then if isinstance(now, float) and now == pytest.approx(then) else now


@pytest.mark.parametrize("release", ["0.1"])
def test_the_service_starts_on_it_and_answers_as_that_release_did(tmp_path, database_url, release):
    (tmp_path / "gridhelm.db").write_bytes(unpacked(release, "db"))
    with open_store(database_url, parse_site(WHOLE_SITE)) as store:
        if store.database.file is None:
            restore(store, tmp_path / "gridhelm.db")
        with store.database.reading() as connection:
            for table in schema.metadata.sorted_tables:
                assert connection.scalar(select(func.count()).select_from(table)), table
        assert store.latest_plan().controller == "adaptive"
        assert store.supplied.all()[0].series.values.tolist() == [1.5] * 3
        assert store.state.get("departure/car")["soc"] == 0.7

    kept = json.loads(unpacked(release, "json"))
    with serving_whole_site(tmp_path, GRIDHELM_DATABASE_URL=database_url) as served:
        for path, answer in kept["answers"].items():
            assert cut_to(served.api.get(path).json(), answer) == answer, path
        reply = served.api.get("/token", headers={"authorization": f"Bearer {kept['token']}"})
        assert reply.json() == {"name": "netz", "role": "dso"}
    assert "Traceback" not in served.log.read_text()
