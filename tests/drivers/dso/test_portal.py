import httpx
import pytest

from drivers.dso.portal import Rejected, signature, submit
from drivers.http import RemoteError
from tests.loopback import Reply, serving
from tests.portals import SECRET, example_portal

BODY = b'{"site":"a","revision":1,"base":0,"accept_by":"%b-01-01T00:00:00Z","intervals":[]}'


def test_the_signature_is_that_of_standard_webhooks():
    """The test vector of its reference libraries."""
    secret, key = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw", "msg_p5jXN8AQM9LWM0D4loKWxJek"
    signed = signature(secret, key, "1614265330", b'{"test": 2432232314}')
    assert signed == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


@pytest.mark.parametrize(
    ("status", "outcome"),
    [(it, Rejected) for it in (400, 409, 422)] + [(it, RemoteError) for it in (302, 401, 429, 500)],
)
def test_only_a_verdict_on_the_revision_is_a_rejection(monkeypatch, status, outcome):
    monkeypatch.setenv("GRIDHELM_DSO_SECRET", SECRET)
    reply = Reply({"detail": "no\n" * 999}, status)
    with serving(lambda _: reply) as server, pytest.raises(outcome) as raised:
        submit(server.url, "key", b"{}")
    assert str(raised.value).isprintable()
    assert len(str(raised.value)) < 300


@pytest.mark.parametrize("body", [b"<html>", b"[]", b'{"detail": [1]}', b'{"detail": {}}', b"\xff"])
def test_a_rejection_needs_no_readable_reason(monkeypatch, body):
    monkeypatch.setenv("GRIDHELM_DSO_SECRET", "plain")
    with serving(lambda _: Reply(body, 400)) as server, pytest.raises(Rejected, match=r"Request$"):
        submit(server.url, "key", b"{}")


def test_the_example_portal_checks_signatures_and_applies_each_revision_once(monkeypatch):
    with example_portal(monkeypatch) as portal:
        for _ in range(2):
            submit(portal.url, "one", BODY % b"2100")
        with pytest.raises(Rejected, match="after its accept_by"):
            submit(portal.url, "two", BODY.replace(b'"base":0', b'"base":1') % b"2001")
        with pytest.raises(Rejected, match="not a revision"):
            submit(portal.url, "three", b"[]")
        for secret, cause in {"another": "401", "whsec_?": "no base64"}.items():
            monkeypatch.setenv("GRIDHELM_DSO_SECRET", secret)
            with pytest.raises(RemoteError, match=cause):
                submit(portal.url, "four", BODY % b"2100")
        listed = httpx.get(portal.url, trust_env=False).json()["revisions"]
        assert [(it["key"], it["state"]) for it in listed] == [("one", "accepted"), ("two", "late")]
