"""Writes site-file.md from the site's models: `python -m docs.write_site_file`."""

import json
from collections.abc import Iterator
from inspect import cleandoc
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from plant.site import Site
from plant.site.mistakes import section_in

PAGE = Path(__file__).with_name("site-file.md")

_INTRODUCTION = """\
# The site file

<!-- Generated from plant/site/ by `python -m docs.write_site_file`. -->

One TOML file describes a site. `gridhelm init` writes one to start from, and `gridhelm check`
names the file, line and cause of each mistake. Only `[grid]`, `[battery]` and `[tariff]` are
required. An unknown key is an error. The file may have 1 MiB, in UTF-8, UTF-16 or Windows-1252.

- Powers are in kW, energies in kWh, prices per kWh, and a state of charge (SoC) runs from 0 to 1.
- A duration is a string such as `"30s"`, `"15min"`, `"2h"` or `"7d"`.
- Times of day are local, such as `"07:30"`. Paths count from the site file's folder.
- `--set section.key=VALUE` overrides a key wherever a site file is read. The value is TOML, or
  else a string. Tables of a list count from 0: `--set devices.0.host=10.0.0.7`.
"""


def render() -> str:
    seen: dict[type[BaseModel], str] = {}
    sections = (_section(key, field, seen) for key, field in _fields(Site))
    return "\n".join([_INTRODUCTION, *(line for section in sections for line in section)])


def _fields(model: type[BaseModel]) -> list[tuple[str, FieldInfo]]:
    return [(field.alias or name, field) for name, field in model.model_fields.items()]


def _section(path: str, field: FieldInfo, seen: dict[type[BaseModel], str]) -> Iterator[str]:
    model = section_in(field.annotation)
    assert model is not None
    title = f"[[{path}]]" if get_origin(field.annotation) is tuple else f"[{path}]"
    yield f"{'###' if '.' in path else '##'} `{title}`\n"
    if model in seen:
        yield f"{_one_line(field.description)} The same keys as `{seen[model]}`.\n".lstrip()
        return
    seen[model] = title
    yield f"{_one_line(field.description)} {_one_line(model.__doc__)}\n".lstrip()
    tables = [(key, each) for key, each in _fields(model) if section_in(each.annotation)]
    plain = [(key, each) for key, each in _fields(model) if not section_in(each.annotation)]
    if plain:
        yield "| Key | Default | Meaning |\n|---|---|---|"
        yield from (f"| `{key}` | {_default(each)} | {_meaning(each)} |" for key, each in plain)
        yield ""
    alike: dict[Any, list[tuple[str, FieldInfo]]] = {}
    for key, each in tables:
        alike.setdefault(each.annotation, []).append((key, each))
    for (key, each), *others in alike.values():
        yield from _section(f"{path}.{key}", each, seen)
        for key, each in others:
            yield f"- `{path}.{key}` has the same keys. {_one_line(each.description)}".rstrip()
        if others:
            yield ""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default in (None, ()) else f"`{json.dumps(field.default, default=str)}`"


def _meaning(field: FieldInfo) -> str:
    meaning = _one_line(field.description).replace("|", "\\|")
    if choices := [f"`{json.dumps(choice)}`" for choice in _choices(field.annotation)]:
        meaning += f" One of {', '.join(choices)}."
    if isinstance(bounds := field.json_schema_extra, dict) and bounds["most"] != "3660d":
        meaning += f" From {bounds['least']} to {bounds['most']}."
    return meaning


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _one_line(text: str | None) -> str:
    return " ".join(cleandoc(text or "").split())


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
