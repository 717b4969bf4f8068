import json
import logging

import pytest

from drivers.http import RemoteError
from drivers.openadr import Ven
from plant.errors import InputError
from tests.loopback import Reply, serving
from tests.sites import at, make_site, shared
from tests.vtn import CLIENT_ID, SECRET, event, serving_vtn

T = at("2026-06-10T12:00Z")


def ven_of(vtn, *settings, memory=None):
    return Ven(make_site(*vtn.settings, *settings), memory or {})


def cap(event_id, start=T, kw=2, **fields):
    return event(event_id, start, "PT1H", fields, EXPORT_CAPACITY_LIMIT=[kw])


def caps_kw(signals):
    return [limit.export_limit_kw for limit in signals.orders.limits]


def logins(vtn):
    return sum(request.path == "/auth/token" for request in vtn.requests)


def test_every_page_is_read_and_a_deleted_event_is_lifted(vtn):
    for number in range(100):
        vtn.put(cap(f"e{number}", T + 3600 * number, number))
    ven = ven_of(vtn)
    assert caps_kw(ven.poll(T)) == list(range(100))
    assert [r.query["skip"] for r in vtn.requests if r.path == "/events"] == ["0", "50", "100"]
    vtn.delete("e0")
    assert caps_kw(ven.poll(T)) == list(range(1, 100))


@pytest.mark.parametrize("failure", [Reply(status=500), Reply(b"<html>"), Reply([{}])])
def test_a_failed_page_changes_nothing(vtn, failure):
    for number in range(51):
        vtn.put(cap(f"e{number}", T + 3600 * number, number))
    ven = ven_of(vtn)
    before = ven.poll(T)
    vtn.put(cap("e0", kw=9))
    vtn.intercept = lambda request: request.query.get("skip") == "50" and failure
    with pytest.raises(RemoteError):
        ven.poll(T)
    assert ven.signals(T).orders == before.orders


def test_a_deletion_between_pages_lifts_no_other_limit(vtn):
    for number in range(52):
        vtn.put(cap(f"e{number}", T + 3600 * number, number))
    ven = ven_of(vtn)
    ven.poll(T)

    def delete_the_first(request):
        if request.query.get("skip") == "50":
            vtn.events.pop("e0", None)

    vtn.intercept = delete_the_first
    assert 50 in caps_kw(ven.poll(T))


def test_a_server_that_ignores_skip_is_given_up(vtn):
    vtn.intercept = lambda request: request.path == "/events" and Reply([{"id": "e"}] * 50)
    with pytest.raises(RemoteError, match="more than 200 pages"):
        ven_of(vtn).poll(T)


def test_the_token_is_renewed_before_it_expires_and_once_when_refused(vtn):
    ven = ven_of(vtn)
    ven.poll(T)
    ven.poll(T + 3000)
    assert logins(vtn) == 1
    ven.poll(T + 3500)
    assert logins(vtn) == 2
    vtn.tokens.clear()
    ven.poll(T + 3560)
    assert logins(vtn) == 3
    vtn.intercept = lambda request: request.path == "/events" and Reply(status=401)
    with pytest.raises(RemoteError, match="401"):
        ven.poll(T + 3620)
    assert logins(vtn) == 4


def test_the_login_goes_where_the_server_says(vtn):
    vtn.tokens.append("outside")
    with serving(lambda _: {"access_token": "outside", "token_type": "bearer"}) as other:
        told = Reply({"tokenURL": f"{other.url}/oauth"})
        vtn.intercept = lambda request: request.path == "/auth/server" and told
        ven_of(vtn, "openadr.scope=read_all").poll(T)
    (login,) = other.requests
    assert b"scope=read_all" in login.body
    assert logins(vtn) == 0


def test_the_secret_is_not_sent_unencrypted(vtn):
    told = Reply({"tokenURL": vtn.url.replace("http", "ftp")})
    vtn.intercept = lambda request: request.path == "/auth/server" and told
    with pytest.raises(RemoteError, match="no https address"):
        ven_of(vtn).poll(T)
    with pytest.raises(InputError, match="must be https"):
        make_site("openadr.url=http://vtn.invalid")


def test_a_server_may_lack_auth_server_and_programs(vtn):
    vtn.put(cap("e"))
    vtn.intercept = lambda r: r.path in ("/auth/server", "/programs") and Reply(status=404)
    assert caps_kw(ven_of(vtn, "openadr.program=p1").poll(T)) == [2]


def test_a_public_server_needs_no_login():
    with serving(lambda request: [cap("e")] if request.path == "/events" else []) as server:
        assert caps_kw(Ven(make_site(f"openadr.url={server.url}"), {}).poll(T)) == [2]
    assert not any("Authorization" in request.headers for request in server.requests)


def test_no_secret_is_logged_or_remembered(vtn, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    ven = ven_of(vtn)
    ven.poll(T)
    monkeypatch.setenv("GRIDHELM_OPENADR_SECRET", SECRET + "x")
    with pytest.raises(RemoteError, match="cannot log in") as caught:
        ven.poll(T + 7200)
    shown = caplog.text + json.dumps(ven.memory()) + str(caught.value)
    assert "s3cret" not in shown
    assert vtn.tokens[0] not in shown


def test_one_program_is_followed_with_its_units(vtn):
    in_watts = {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": "EXPORT_CAPACITY_LIMIT"}
    vtn.programs[0]["payloadDescriptors"] = [in_watts | {"units": "W"}]
    vtn.put(cap("ours", kw=1500))
    vtn.put(cap("theirs", kw=0, programID="p2"))
    assert caps_kw(ven_of(vtn, "openadr.program=Flex").poll(T)) == [1.5]
    with pytest.raises(RemoteError, match="has only 'Flex'"):
        ven_of(vtn, "openadr.program=Flux").poll(T)


def test_events_for_everyone_and_for_our_targets_apply(vtn):
    vtn.put(cap("all", T, 1))
    vtn.put(cap("ours", T + 3600, 2, targets=["feeder-3", "feeder-4"]))
    vtn.put(cap("theirs", T + 7200, 3, targets=["feeder-9"]))
    assert caps_kw(ven_of(vtn, "openadr.targets=feeder-3").poll(T)) == [1, 2]


def test_a_3_0_event_must_match_each_type_of_target(monkeypatch):
    def targets(ean):
        place = {"type": "POWER_SERVICE_LOCATION", "values": [ean]}
        return [place, {"type": "VEN_NAME", "values": [CLIENT_ID]}]

    with serving_vtn(monkeypatch, "3.0") as vtn:
        vtn.put(cap("ours", kw=2, targets=targets("871")))
        vtn.put(cap("theirs", kw=1, targets=targets("872")))
        signals = ven_of(vtn, 'openadr.targets="871"').poll(T)
    assert caps_kw(signals) == [2]
    assert "it is for '872'" in signals.notes[0]


def test_a_restart_keeps_now_and_the_random_shift_with_no_server(vtn):
    vtn.put(cap("now", "0001-01-01"))
    shifted = cap("shifted", T + 4 * 3600, 3)
    shifted["intervalPeriod"]["randomizeStart"] = "PT1H"
    vtn.put(shifted)
    ven = ven_of(vtn)
    orders = ven.poll(T).orders
    assert (orders.limits[0].start, orders.limits[0].end) == (T, T + 3600)
    memory = json.loads(json.dumps(ven.memory(), allow_nan=False))

    asked = len(vtn.requests)
    restarted = ven_of(vtn, memory=memory)
    assert restarted.signals(T + 600).orders == orders
    assert len(vtn.requests) == asked
    assert restarted.poll(T + 600).orders == orders
    assert restarted.memory() == memory
    assert caps_kw(ven_of(vtn, f"openadr.url={vtn.url}/v2", memory=memory).signals(T)) == []


def test_a_now_event_starts_again_only_when_changed_after_its_end(vtn):
    vtn.put(cap("now", "0001-01-01"))
    ven = ven_of(vtn)
    ven.poll(T)
    vtn.put(cap("now", "0001-01-01", 1))
    assert ven.poll(T + 600).orders.limits[0].end == T + 3600
    later = T + 30 * 86400
    assert caps_kw(ven.poll(later)) == caps_kw(ven.poll(later + 60)) == []
    vtn.put(cap("now", "0001-01-01", 0))
    assert ven.poll(later + 120).orders.limits[0].start == later + 120


def test_an_unknown_type_is_logged_once_and_the_rest_applies(vtn, caplog):
    vtn.put(event("e", T, "PT1H", **{"X\nY": [1, 2]}, EXPORT_CAPACITY_LIMIT=[2, 3]))
    ven = ven_of(vtn)
    assert caps_kw(ven.poll(T)) == caps_kw(ven.poll(T)) == [2, 3]
    assert caplog.messages == ["OpenADR: event 'e': 'X\\nY' is ignored: this type is not supported"]


def test_the_test_server_finds_a_breach_of_the_schema(monkeypatch):
    shared("openadr/3.1.0/openadr3.yaml")
    with pytest.raises(AssertionError, match="priority"), serving_vtn(monkeypatch) as vtn:
        vtn.put(cap("e", priority=-1))
        ven_of(vtn).poll(T)
