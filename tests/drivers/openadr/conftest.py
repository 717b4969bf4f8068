import pytest

from tests.vtn import serving_vtn


@pytest.fixture
def vtn(monkeypatch):
    with serving_vtn(monkeypatch) as vtn:
        yield vtn
