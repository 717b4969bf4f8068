"""Numbers and text in 16-bit registers. None stands for the device's "no value"."""

import math
import struct
from collections.abc import Sequence

Words = tuple[int, ...]

# Each type's struct format, and the number that means "no value".
_TYPES: dict[str, tuple[struct.Struct, float]] = {
    "int16": (struct.Struct(">h"), -(1 << 15)),
    "uint16": (struct.Struct(">H"), (1 << 16) - 1),
    "int32": (struct.Struct(">i"), -(1 << 31)),
    "uint32": (struct.Struct(">I"), (1 << 32) - 1),
    "int64": (struct.Struct(">q"), -(1 << 63)),
    "uint64": (struct.Struct(">Q"), (1 << 64) - 1),
    "float32": (struct.Struct(">f"), math.nan),
    "float64": (struct.Struct(">d"), math.nan),
}


def to_bytes(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


def _to_words(raw: bytes) -> Words:
    return struct.unpack(f">{len(raw) // 2}H", raw)


def size_of(kind: str) -> int:
    return _TYPES[kind][0].size // 2


def decode(kind: str, words: Sequence[int], low_first: bool = False) -> float | None:
    form, missing = _TYPES[kind]
    if len(words) == 1:  # most points, every cycle: this is several times faster than struct
        whole = (words[0] ^ 0x8000) - 0x8000 if kind == "int16" else words[0]
        return None if whole == missing else whole
    number: float = form.unpack(to_bytes(words[::-1] if low_first else words))[0]
    if number == missing or not math.isfinite(number):
        return None
    # Digits beyond a float32's seven are noise: 49.9 would read 49.900001525878906.
    return float(f"{number:.7g}") if kind == "float32" and abs(number) < 1e7 else number


def encode(kind: str, number: float | None, low_first: bool = False) -> Words:
    """Rounds to a whole number where the type needs one. Raises ValueError if it does not fit."""
    form, missing = _TYPES[kind]
    try:
        if number is not None and not kind.startswith("float"):
            number = round(number)
        if number is not None and (number == missing or not math.isfinite(number)):
            raise OverflowError
        words = _to_words(form.pack(missing if number is None else number))
    except (struct.error, OverflowError, ValueError):
        raise ValueError(f"{number} does not fit a register of type {kind}") from None
    return words[::-1] if low_first else words


def decode_text(words: Sequence[int]) -> str | None:
    """Some devices leave rubbish after the first NUL."""
    return to_bytes(words).partition(b"\0")[0].decode(errors="replace") or None


def encode_text(text: str | None, size: int) -> Words:
    return _to_words((text or "").encode()[: 2 * size].ljust(2 * size, b"\0"))
