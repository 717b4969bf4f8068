import gzip
import logging
import shutil
import socket
import ssl
import subprocess
import time
import traceback
from email.utils import formatdate

import pytest

from drivers.http import MOST_REPLY_BYTES, RemoteError, bearer, request, secret
from tests.loopback import Reply, serving

KEY = "k3y-0f-the-s1te"


def failure(reply, **options):
    with serving(lambda _: reply) as server, pytest.raises(RemoteError) as caught:
        request("GET", server.url, **options)
    assert len(server.requests) <= 1
    return caught.value


def test_a_zipped_reply_is_unzipped():
    reply = Reply(gzip.compress(b"prices" * 50_000), headers={"Content-Encoding": "gzip"})
    with serving(lambda _: reply) as server:
        assert request("GET", server.url) == b"prices" * 50_000


@pytest.mark.parametrize("zipped", [False, True])
def test_a_reply_past_the_limit_is_refused(zipped):
    body = bytes(MOST_REPLY_BYTES + 1)
    reply = Reply(gzip.compress(body, 1), 200, {"Content-Encoding": "gzip"}) if zipped else body
    assert "over 8 MB" in str(failure(reply))


@pytest.mark.parametrize("pause_s", [0.02, 1.0])
def test_a_trickling_or_stalled_reply_times_out(pause_s):
    def trickle():
        while True:
            yield b" "
            time.sleep(pause_s)

    assert "did not answer within 0.2 s" in str(failure(Reply(trickle()), timeout_s=0.2))


def test_a_cut_reply_is_no_reply():
    assert "broke off" in str(failure(Reply(b"[1,", headers={"Content-Length": "99"})))


@pytest.mark.parametrize(
    ("status", "headers", "wait_s"),
    [
        (429, {"Retry-After": "120"}, 120),
        (503, {"Retry-After": "9" * 400}, 86400),
        (503, {"Retry-After": "Wed, 21 Oct 2015 07:28:00 GMT"}, 0),
        (429, {"RateLimit-Reset": "42"}, 42),
        (429, {"Retry-After": "soon"}, 600),
        (500, {}, None),
    ],
)
def test_a_refusal_says_how_long_to_wait(status, headers, wait_s):
    error = failure(Reply(b"", status, headers))
    assert (error.status, error.retry_after_s) == (status, wait_s)


def test_retry_after_may_be_a_date():
    date = formatdate(time.time() + 7200, usegmt=True)
    error = failure(Reply(b"", 429, {"Retry-After": date}))
    assert error.retry_after_s == pytest.approx(7200, abs=120)


def test_a_redirect_is_not_followed():
    assert "not followed" in str(failure(Reply(b"", 302, {"Location": "/elsewhere"})))


@pytest.mark.parametrize("header", [KEY, KEY + "\n"])
def test_no_secret_reaches_a_log_or_a_traceback(caplog, header):
    caplog.set_level(logging.DEBUG)
    error = failure(Reply(KEY.encode(), 401), params={"key": KEY}, headers=bearer(header))
    assert KEY not in "".join(traceback.format_exception(error))
    assert caplog.records
    assert KEY not in caplog.text


def test_a_closed_port_is_named():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(RemoteError, match=f"cannot connect to {host}"):
            request("GET", f"http://{host}/")


def test_a_secret_comes_trimmed_from_the_environment(monkeypatch):
    monkeypatch.delenv("SOME_KEY", raising=False)
    with pytest.raises(RemoteError, match="SOME_KEY is not set"):
        secret("SOME_KEY")
    monkeypatch.setenv("SOME_KEY", f"{KEY}\r\n")
    assert secret("SOME_KEY") == KEY
    monkeypatch.setenv("SOME_KEY", "two\nlines")
    with pytest.raises(RemoteError, match="a character that no key has"):
        secret("SOME_KEY")


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_a_private_certificate_is_trusted_only_when_named(tmp_path):
    make = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
        " -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    )
    subprocess.run(make.split(), cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    with serving(lambda _: b"hello", tls) as server:
        with pytest.raises(RemoteError, match="certificate verify failed"):
            request("GET", server.url)
        assert request("GET", server.url, ca_file=tmp_path / "cert.pem") == b"hello"
