"""Turns pydantic's findings in a TOML file into messages with file, line, key and cause."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

_MOST_SHOWN = 10


def describe_mistakes(
    error: ValidationError,
    model: type[BaseModel],
    text: str,
    source: str,
    overridden: Sequence[str] = (),
) -> str:
    """One line for each mistake. Unknown keys come first: they often explain a missing one."""
    mistakes = sorted(error.errors(), key=lambda mistake: mistake["type"] != "extra_forbidden")
    lines = []
    for mistake in mistakes[:_MOST_SHOWN]:
        names = [part for part in mistake["loc"] if isinstance(part, str)]
        tables = [part for part in mistake["loc"][:2] if isinstance(part, int)]
        line = _line_of(names, tables[0] if tables else 0, text)
        place = f"{source}, line {line}" if line else source
        key = ".".join(map(str, mistake["loc"]))
        if any(f"{key}.".startswith(f"{each}.") for each in overridden):
            place = "--set"
        lines.append(": ".join(filter(None, [place, key, _cause(mistake, model, names)])))
    if len(mistakes) > _MOST_SHOWN:
        lines.append(f"and {len(mistakes) - _MOST_SHOWN} more")
    return "\n".join(lines)


def _cause(mistake: ErrorDetails, model: type[BaseModel], names: list[str]) -> str:
    if mistake["type"] == "missing":
        return "missing, and it has no safe default"
    if mistake["type"] == "extra_forbidden":
        keys = _keys_under(model, names[:-1])
        nearest = get_close_matches(names[-1].lower(), keys, n=1, cutoff=0.5)
        advice = f"did you mean {nearest[0]}?" if nearest else f"known: {', '.join(keys)}"
        return f"unknown key; {advice}"
    if mistake["type"] == "model_type":
        return "should be a table"
    cause = mistake["msg"].removeprefix("Value error, ").removeprefix("Input ")
    # Text is never echoed: it might be a secret.
    if isinstance(mistake["input"], int | float):
        return f"{cause}, not {mistake['input']}"
    return cause


def _keys_under(model: type[BaseModel], names: list[str]) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    if not names:
        return list(fields)
    inner = section_in(fields[names[0]].annotation) if names[0] in fields else None
    return _keys_under(inner, names[1:]) if inner else []


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The table that a field holds, whether alone, optional or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def _line_of(names: list[str], table_index: int, text: str) -> int | None:
    """The line that sets the longest start of a key's path."""
    best, best_depth = None, 0
    table: list[str] = []
    seen = -1
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*\[\[?([\w.-]+)\]", line):
            path = table = header[1].split(".")
            seen += table == names[:1]
        elif key := re.match(r"\s*([\w.-]+)\s*=", line):
            path = table + key[1].split(".")
        else:
            continue
        if len(path) > best_depth and path == names[: len(path)] and max(seen, 0) == table_index:
            best, best_depth = number, len(path)
    return best
