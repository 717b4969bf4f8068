import pytest

from drivers.files.entsoe_a44 import parse_a44
from plant.errors import InputError
from tests.sites import at


def auction(points, resolution="PT60M", curve="A03", extra="", end="2025-01-01T03:00Z"):
    body = "".join(
        f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
        for position, price in points.items()
    )
    return (
        f"<TimeSeries>{extra}<curveType>{curve}</curveType><Period><timeInterval>"
        f"<start>2025-01-01T00:00Z</start><end>{end}</end></timeInterval>"
        f"<resolution>{resolution}</resolution>{body}</Period></TimeSeries>"
    )


def parse(body, prolog=""):
    return parse_a44(f'{prolog}<Document xmlns="urn:x">{body}</Document>'.encode(), "reply")


def sequence(number):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return f"<{tag}>{number}</{tag}>"


def test_an_omitted_point_repeats_the_last():
    series = parse(auction({1: 10, 2: -20.5}))
    assert series.start == at("2025-01-01T00:00Z")
    assert series.values.tolist() == [0.01, -0.0205, -0.0205]


def test_an_omitted_point_of_a_full_curve_is_a_gap():
    assert parse(auction({1: 10, 3: 30}, curve="A01")).at(at("2025-01-01T01:30Z")) is None


@pytest.mark.parametrize(
    "body",
    [
        auction({1: 10}, "PT15M", extra=sequence(1)) + auction({1: 99}, extra=sequence(2)),
        auction({1: 10}) + auction({1: 99}, "PT15M"),
        auction({1: 10})
        + auction(
            {1: 99}, extra="<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>"
        ),
    ],
    ids=["by sequence", "hourly", "not intraday"],
)
def test_the_main_auction_is_taken(body):
    assert set(parse(body).values) == {0.01}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("<Reason><text>No matching data</text></Reason>", "no price: No matching data"),
        (auction({1: "NaN"}), "point '1'.*not a price"),
        (auction({4: 10}), "outside"),
        (auction({1: 10}, "PT1M", end="2999-01-01T00:00Z"), "more than"),
        ("<open>", "well-formed"),
    ],
)
def test_refusals(body, message):
    with pytest.raises(InputError, match=message):
        parse(body)


def test_entities_are_refused():
    with pytest.raises(InputError, match="entities"):
        parse("&a;", '<!DOCTYPE d [<!ENTITY a "1">]>')
