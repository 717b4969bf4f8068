"""With real processes: kill -9, the example portal as a command, and TLS."""

import logging
import shutil
import ssl
import subprocess
import sys

import httpx
import pytest

from plant.errors import InputError
from service.server import listen
from tests.portals import PORTAL, SECRET
from tests.processes import GRIDHELM, TOKEN, environment, free_port, running, serving, wait_for
from tests.sites import SITE


@pytest.fixture
def site_file(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def test_a_revision_stored_before_kill_9_reaches_the_portal_once(tmp_path, site_file):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    arguments = (site_file, "--set", f"dso.url={url}/schedules")

    def submissions(served):
        return served.get("/dso/submissions")["submissions"]

    with serving(tmp_path, *arguments, GRIDHELM_DSO_SECRET=SECRET) as served:
        stored = wait_for(lambda: submissions(served))[-1]
        served.process.kill()
    assert stored["answered"] is None

    command = [sys.executable, PORTAL, "--port", port]
    with running(command, environment(tmp_path, GRIDHELM_DSO_SECRET=SECRET), tmp_path / "portal"):
        wait_for(lambda: httpx.get(f"{url}/healthz", trust_env=False).is_success)
        with serving(tmp_path, *arguments, GRIDHELM_DSO_SECRET=SECRET) as served:
            wait_for(lambda: served.get("/dso/schedule")["revision"])
        received = httpx.get(f"{url}/schedules", trust_env=False).json()["revisions"]
    (first,) = (it for it in received if it["revision"] == 1)
    assert (first["key"], first["intervals"]) == (stored["key"], stored["intervals"])
    assert SECRET not in served.log.read_text()


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_the_api_is_served_over_tls(tmp_path, site_file):
    make = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=site"
        " -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    )
    subprocess.run(make.split(), cwd=tmp_path, check=True, capture_output=True)
    port, certificate = free_port(), tmp_path / "cert.pem"
    tls = ["--tls-cert", certificate, "--tls-key", tmp_path / "key.pem"]
    command = [*GRIDHELM, "serve", site_file, "--port", port, *tls]
    trusted = ssl.create_default_context(cafile=certificate)
    with (
        running(command, environment(tmp_path), tmp_path / "log"),
        httpx.Client(verify=trusted, trust_env=False, timeout=30) as client,
    ):
        client.headers["Authorization"] = f"Bearer {TOKEN}"
        reply = wait_for(lambda: client.get(f"https://127.0.0.1:{port}/api/v1/dso/limits"))
        assert reply.json() == {"limits": []}
        with pytest.raises(httpx.TransportError):
            client.get(f"http://127.0.0.1:{port}/healthz")
    assert f"https://127.0.0.1:{port}" in (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    ("key", "cause"), [(None, "go together"), ("absent", "No such file"), ("site.toml", "PEM")]
)
def test_a_bad_certificate_is_named(tmp_path, site_file, key, cause):
    with pytest.raises(InputError, match=cause):
        listen("127.0.0.1", 0, tmp_path / (key or "site.toml"), key and tmp_path / key)


@pytest.mark.parametrize(("host", "warned"), [("127.0.0.1", False), ("0.0.0.0", True)])
def test_listening_beyond_loopback_without_tls_is_a_warning(caplog, host, warned):
    with caplog.at_level(logging.WARNING):
        listen(host, 0, None, None).socket.close()
    assert ("without TLS" in caplog.text) == warned
