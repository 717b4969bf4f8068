import logging

import pytest

from drivers.feeds import RemoteError, feeds_for
from plant.errors import InputError
from plant.times import DAY
from tests import replies
from tests.loopback import Reply, serving
from tests.replies import NOON, amber_interval, octopus_rate, solcast_reply
from tests.sites import at, make_site, shared

KEY = "k3y-0f-the-s1te"
AGILE = "E-1R-AGILE-24-10-01-C"
SETTINGS = {
    "energy_charts": ["zone=DE-LU"],
    "entsoe": ["zone=DE-LU"],
    "octopus": [f"import_tariff={AGILE}"],
    "amber": ["site_id=S1"],
    "open_meteo": [],
    "solcast": ["resource_ids=east"],
}
PLACE = ["site.latitude=50.5", "site.longitude=10.25"]


@pytest.fixture
def server(monkeypatch):
    for name in ("ENTSOE", "AMBER", "SOLCAST", "OPEN_METEO"):
        monkeypatch.setenv(f"GRIDHELM_{name}_TOKEN", KEY)
    with serving(None) as server:
        yield server


def feed_of(name, server, answer, settings=None):
    server.answer = answer if callable(answer) else lambda _: answer
    own = [f"url={server.url}", *(SETTINGS[name] if settings is None else settings)]
    (feed,) = feeds_for(make_site(*PLACE, *(f"feeds.{name}.{each}" for each in own)))
    return feed


def fetched(feed, now=NOON):
    supplied = feed.fetch(now)
    assert {(each.source, each.received) for each in supplied} == {(feed.name, now)}
    return {each.name: each.series for each in supplied}


def test_no_feed_is_on_by_default():
    assert feeds_for(make_site()) == []


def test_energy_charts_brings_the_past_week_and_tomorrow(server):
    series = fetched(feed_of("energy_charts", server, replies.ENERGY_CHARTS))["price_per_kwh"]
    assert series.intervals() == [(NOON, NOON + 900, 0.08), (NOON + 900, NOON + 1800, -0.005)]
    (request,) = server.requests
    assert (request.path, request.query["bzn"]) == ("/price", "DE-LU")
    assert int(request.query["start"]) == at("2026-06-03T00:00Z")
    assert int(request.query["end"]) == at("2026-06-13T00:00Z")


def test_entsoe_reads_a_recorded_reply(server):
    reply = shared("exports/entsoe_a44_fr_a01.xml").read_bytes()
    feed = feed_of("entsoe", server, reply, ["zone=FR"])
    series = fetched(feed, at("2023-05-07T13:00Z"))["price_per_kwh"]
    assert series.values.mean() == pytest.approx(0.087435, abs=1e-6)
    assert server.requests[0].query == {
        "documentType": "A44",
        "contract_MarketAgreement.type": "A01",
        "in_Domain": "10YFR-RTE------C",
        "out_Domain": "10YFR-RTE------C",
        "periodStart": "202304300000",
        "periodEnd": "202305100000",
        "securityToken": KEY,
    }


def test_entsoe_without_prices_gives_its_reason_but_not_the_token(server):
    reply = (
        "<Acknowledgement_MarketDocument><Reason><code>999</code>"
        f"<text>No matching data found for {KEY}</text></Reason></Acknowledgement_MarketDocument>"
    )
    with pytest.raises(RemoteError, match="No matching data") as caught:
        feed_of("entsoe", server, reply.encode()).fetch(NOON)
    assert KEY not in str(caught.value)
    query = server.requests[0].query
    assert query["classificationSequence_AttributeInstanceComponent.position"] == "1"


def test_octopus_reads_every_page_and_a_fixed_export_rate(server):
    def answer(request):
        if "OUTGOING" in request.path:
            fixed = octopus_rate(NOON - 400 * DAY, 15) | {"valid_to": None}
            other = fixed | {"value_inc_vat": 1, "payment_method": "NON_DIRECT_DEBIT"}
            return {"next": None, "results": [fixed, other]}
        if request.query["page"] == "1":
            return {"next": f"{server.url}/?page=2", "results": [octopus_rate(NOON + 1800, -2)]}
        return {"next": None, "results": [octopus_rate(NOON, 21)]}

    tariffs = [f"import_tariff={AGILE}", "export_tariff=E-1R-OUTGOING-VAR-24-10-26-C"]
    series = fetched(feed_of("octopus", server, answer, tariffs))
    assert series["buy_per_kwh"].values.tolist() == [0.21, -0.02]
    assert series["sell_per_kwh"].intervals() == [(NOON - 7.5 * DAY, NOON + 2.5 * DAY, 0.15)]
    assert server.requests[0].path == (
        f"/products/AGILE-24-10-01/electricity-tariffs/{AGILE}/standard-unit-rates/"
    )


def test_octopus_pages_that_never_end_are_given_up(server):
    with pytest.raises(RemoteError, match="more than 10 pages"):
        feed_of("octopus", server, replies.OCTOPUS | {"next": "more"}).fetch(NOON)


def test_amber_finds_its_site_and_asks_for_the_past_only_after_a_pause(server):
    answers = {
        "/sites": [{"id": "OLD", "status": "closed"}, {"id": "S1", "status": "active"}],
        "/sites/S1/prices/current": replies.AMBER,
        "/sites/S1/prices": [amber_interval(NOON - DAY, 25), amber_interval(NOON, 77)],
    }
    feed = feed_of("amber", server, lambda request: answers[request.path], [])
    fetched(feed)
    series = fetched(feed, NOON + 300)
    assert [price for *_, price in series["buy_per_kwh"].intervals()] == [0.25, 0.3, 0.4]
    assert series["sell_per_kwh"].intervals() == [(NOON, NOON + 1800, 0.08)]
    assert [request.path for request in server.requests] == [*answers, "/sites/S1/prices/current"]
    assert server.requests[0].headers["Authorization"] == f"Bearer {KEY}"
    fetched(feed, NOON + 3 * 3600)
    assert server.requests[-1].query["endDate"] == "2026-06-11"  # Already tomorrow in Brisbane.


def test_amber_gives_current_prices_when_the_past_fails(server):
    def answer(request):
        return replies.AMBER if request.path.endswith("current") else Reply(status=422)

    feed = feed_of("amber", server, answer)
    for now in (NOON, NOON + 300):
        assert fetched(feed, now)["buy_per_kwh"].at(now) == 0.3
        assert server.requests[-1].path == "/sites/S1/prices"


def test_amber_lists_the_sites_to_choose_from(server):
    with pytest.raises(RemoteError, match=r"set feeds\.amber\.site_id; active sites: A, B"):
        feed_of("amber", server, [{"id": "A"}, {"id": "B"}], []).fetch(NOON)


def test_open_meteo_brings_past_weeks_and_needs_no_key(server, monkeypatch):
    monkeypatch.delenv("GRIDHELM_OPEN_METEO_TOKEN")
    series = fetched(feed_of("open_meteo", server, replies.OPEN_METEO))
    assert set(series) == {"ambient_c", "irradiance_w_per_m2"}
    assert server.requests[0].query == {
        "latitude": "50.5",
        "longitude": "10.25",
        "hourly": "temperature_2m,shortwave_radiation",
        "timeformat": "unixtime",
        "past_days": "28",
        "forecast_days": "3",
    }


def test_open_meteo_needs_a_place(server):
    with pytest.raises(InputError, match=r"site\.latitude"):
        feeds_for(make_site(f"feeds.open_meteo.url={server.url}"))


def test_solcast_adds_the_roofs_within_its_allowance(server):
    answers = {
        "/rooftop_sites/east/forecasts": solcast_reply(NOON, 3, 4, 5),
        "/rooftop_sites/west/forecasts": solcast_reply(NOON + 1800, 1, 2),
    }
    roofs = ['resource_ids=["east", "west"]']
    feed = feed_of("solcast", server, lambda request: answers[request.path], roofs)
    assert fetched(feed)["pv_kw"].intervals() == [
        (NOON + 1800, NOON + 3600, 5),
        (NOON + 3600, NOON + 5400, 7),
    ]
    assert 2 * (DAY // feed.interval_s + 1) == 10

    for failure in (Reply(status=500), solcast_reply(NOON)):
        answers["/rooftop_sites/west/forecasts"] = failure
        with pytest.raises(RemoteError) as caught:
            feed.fetch(NOON)
        assert caught.value.retry_after_s == feed.interval_s


@pytest.mark.parametrize(
    ("name", "reply"),
    [
        ("energy_charts", {"unix_seconds": [], "price": []}),
        ("energy_charts", {"unix_seconds": [NOON], "price": [None]}),
        ("octopus", {"count": 0, "next": None, "results": []}),
        ("amber", []),
        ("open_meteo", {"utc_offset_seconds": 0}),
        ("solcast", {"forecasts": []}),
    ],
)
def test_an_empty_reply_is_an_error_so_that_stored_values_stay(server, name, reply):
    with pytest.raises(RemoteError, match="holds no values"):
        feed_of(name, server, reply).fetch(NOON)


@pytest.mark.parametrize("name", SETTINGS)
def test_every_failure_is_one_error_with_no_secret(server, name, caplog):
    caplog.set_level(logging.DEBUG)
    for reply in (b"", b"<html>Down", Reply(status=429, headers={"Retry-After": "50000"})):
        with pytest.raises(RemoteError) as caught:
            feed_of(name, server, reply).fetch(NOON)
        assert KEY not in str(caught.value) + caplog.text
    assert caught.value.retry_after_s == 50000


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("entsoe.zone=Germany", "EIC area code, or one of AT"),
        ("octopus.import_tariff=AGILE-24-10-01", "single-rate tariff code"),
        ("amber.url=http://amber.invalid", "must be https"),
        (f"amber.url=https://me:{KEY}@amber.invalid", "no user, password"),
        (f"open_meteo.url=https://meteo.invalid?apikey={KEY}", "secrets go in the environment"),
        ("open_meteo.url=meteo.invalid", "write an address"),
        ('solcast.resource_ids=["a", "a"]', "twice"),
    ],
)
def test_mistakes_in_the_site_file_are_named(setting, cause):
    with pytest.raises(InputError, match=cause) as caught:
        make_site(f"feeds.{setting}")
    assert KEY not in str(caught.value)
