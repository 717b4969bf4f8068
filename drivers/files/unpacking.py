"""From a file as saved to its text: archives, encodings and the limit on size."""

import codecs
import gzip
import io
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

from plant.errors import InputError

MAX_BYTES = 64 * 2**20
"""The largest file, both as saved and unpacked."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zlib.error, zipfile.BadZipFile)
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
}


def read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return check_size(file.read(MAX_BYTES + 1), str(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def check_size(content: bytes, source: str) -> bytes:
    _refuse_past_limit(len(content), source)
    return content


def unpack(content: bytes, source: str, member: str | None) -> bytes:
    """What a gzip or zip archive holds. A workbook, or anything else, comes back as it is."""
    check_size(content, source)
    try:
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(content)) as file:
                content = check_size(file.read(MAX_BYTES + 1), source)
        if is_zip(content):
            content = _unzip(content, source, member)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{source}: the archive cannot be unpacked ({error})") from None
    return content


def is_zip(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def choose_sheet(names: Sequence[str], wanted: str | None, source: str) -> str:
    matching = [name for name in names if wanted is None or name.casefold() == wanted.casefold()]
    if len(matching) != 1:
        listed = ", ".join(repr(name[:60]) for name in names[:20]) or "nothing"
        raise InputError(f"{source}: it holds {listed}. Choose one with --sheet")
    return matching[0]


def decode(content: bytes, source: str) -> str:
    """Digits are the same in every 8-bit code page, so a wrong guess can only garble a name."""
    for start, kind in _UNREADABLE.items():
        if content.startswith(start):
            raise InputError(f"{source}: this is {kind}. Save it as .xlsx or CSV")
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    head = content[:200]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{source}: this is not text. Save it as CSV or .xlsx")
    return text


def _unzip(content: bytes, source: str, member: str | None) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never returns more of a member than its declared size.
        _refuse_past_limit(sum(entry.file_size for entry in archive.infolist()), source)
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if "[Content_Types].xml" in names:
            return content
        if "mimetype" in names:
            raise InputError(f"{source}: this is an OpenDocument file. Save it as .xlsx or CSV")
        inner = archive.read(choose_sheet(names, member if len(names) > 1 else None, source))
    if is_zip(inner):
        with zipfile.ZipFile(io.BytesIO(inner)) as workbook:
            _refuse_past_limit(sum(entry.file_size for entry in workbook.infolist()), source)
    return inner


def _refuse_past_limit(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{source}: larger than {MAX_BYTES >> 20} MiB, packed or not. Split it")
