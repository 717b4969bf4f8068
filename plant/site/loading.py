"""Reads a site file, and applies `--set` to it."""

import codecs
import logging
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from plant.errors import InputError
from plant.site.mistakes import describe_mistakes
from plant.site.model import Site

MOST_BYTES = 1 << 20

_log = logging.getLogger(__name__)


def load_site(path: Path, settings: Iterable[str] = ()) -> Site:
    """The site in a file, with each `section.key=VALUE` of `settings` over it."""
    return parse_site(read_toml_text(path), settings, source=str(path), folder=path.parent)


def parse_site(
    text: str, settings: Iterable[str] = (), *, source: str = "site", folder: Path = Path()
) -> Site:
    document = parse_toml(text, source)
    overridden = [_apply(document, setting) for setting in settings]
    try:
        return Site.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise InputError(describe_mistakes(error, Site, text, source, overridden)) from None


def read_toml_text(path: Path) -> str:
    """A small text file, however Windows or an editor saved it."""
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path}: larger than the limit of {MOST_BYTES >> 20} MiB")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "cp1252":
            _log.warning("%s is not UTF-8, and is read as Windows-1252", path)
        return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path}: not a text file; save it as UTF-8")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: nested too deeply") from None
    except ValueError as error:
        advice = "; write a Windows path in single quotes" if "\\" in text else ""
        if any(mark in text for mark in "\u00a0\u201c\u201d\u201e"):
            advice += "; it has typographic quotes or no-break spaces, as from a word processor"
        raise InputError(f"{source}: not valid TOML: {error}{advice}") from None


def _apply(document: dict[str, Any], setting: str) -> str:
    """Returns the key that it set."""
    key, equals, written = setting.partition("=")
    *sections, last = key.strip().split(".")
    if not equals or not sections or not all([*sections, last]):
        raise InputError(f"--set {key}: write it as section.key=VALUE")
    try:
        value = tomllib.loads(f"value = {written}")["value"]
    except (ValueError, RecursionError):
        value = written
    table: Any = document
    for name in sections:
        if isinstance(table, list) and name.isdecimal() and int(name) < len(table):
            table = table[int(name)]
        elif isinstance(table, dict):
            table = table.setdefault(name, {})
        else:
            table = None
    if not isinstance(table, dict):
        raise InputError(f"--set {key}: no such table (those of a list count from 0: ev.0.name)")
    table[last] = value
    return key.strip()
