import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.modbus.codec import decode, decode_text, encode, encode_text, size_of

KINDS = ["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
WORDS = st.lists(st.integers(0, 0xFFFF), min_size=4, max_size=4)


@given(st.sampled_from(KINDS), WORDS, st.booleans())
def test_any_registers_decode_to_what_encodes_them_again(kind, words, low_first):
    number = decode(kind, words[: size_of(kind)], low_first)
    again = decode(kind, encode(kind, number, low_first), low_first)
    assert again == (pytest.approx(number, rel=1e-6) if number and kind == "float32" else number)


@pytest.mark.parametrize(
    ("kind", "words", "low_first", "number"),
    [
        ("int16", [0xFD69], False, -663),
        ("int16", [0x8000], False, None),
        ("uint16", [0xFFFF], False, None),
        ("int32", [0xFD69, 0xFFFF], True, -663),
        ("float32", [16967, 39322], False, 49.9),
        ("float32", [0x7F80, 0], False, None),
    ],
)
def test_known_numbers(kind, words, low_first, number):
    assert decode(kind, words, low_first) == number


@pytest.mark.parametrize(
    ("kind", "number"), [("uint16", -1), ("int16", 40000), ("uint16", 65535), ("float32", 1e60)]
)
def test_a_number_that_does_not_fit_is_not_wrapped(kind, number):
    with pytest.raises(ValueError, match="does not fit"):
        encode(kind, number)


def test_text_ends_at_its_first_nul():
    assert decode_text([*encode_text("SMA", 2), 0xFFFF]) == "SMA"
    assert decode_text([0, 0x4142]) is None
