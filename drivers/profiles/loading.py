"""Reads a built-in profile, or a user's own file."""

from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from drivers.profiles.schema import Profile
from plant.errors import InputError
from plant.site.loading import parse_toml, read_toml_text
from plant.site.mistakes import describe_mistakes

_BUILT_IN = Path(__file__).parent / "data"


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_profile(name: str) -> Profile:
    """A name that ends in .toml is a file's."""
    path = Path(name) if name.lower().endswith(".toml") else _built_in(name, "profile")
    text = read_toml_text(path)
    try:
        return Profile.model_validate(_extended(text, path))
    except ValidationError as error:
        raise InputError(describe_mistakes(error, Profile, text, str(path))) from None


def _built_in(name: str, key: str) -> Path:
    names = built_in_names()
    if name in names:
        return _BUILT_IN / f"{name}.toml"
    nearest = get_close_matches(name[:100].lower(), names, n=1)
    advice = f"did you mean {nearest[0]}?" if nearest else f"built in: {', '.join(names)}"
    raise InputError(f"{key}: there is no profile {name[:100]!r}; {advice}")


def _extended(text: str, path: Path) -> dict[str, Any]:
    """The file's keys over those of the built-in profile that it extends, table by table."""
    own = parse_toml(text, str(path))
    if not isinstance(own.get("extends"), str):
        return own
    base_path = _built_in(own["extends"], f"{path}: extends")
    merged = _extended(read_toml_text(base_path), base_path)
    for key, value in own.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both_tables else value
    return merged
