"""What goes wrong in the emulated plant, from a file that can be edited while it runs."""

import logging
import tomllib
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationError

from drivers.emulator.unit import Kind
from plant.errors import InputError
from plant.site.fields import Duration, Section, duration, one_or_many

_log = logging.getLogger(__name__)
_MOST_BYTES = 10_000
_MOST_KW = 100_000

Kinds = Annotated[tuple[Kind, ...], BeforeValidator(one_or_many)]


class Faults(Section):
    """docs/hardware-in-the-loop.md describes each key."""

    load_kw: float | None = Field(None, ge=0, le=_MOST_KW)
    pv_kw: float | None = Field(None, ge=0, le=_MOST_KW)
    extra_load_kw: float = Field(0.0, ge=-_MOST_KW, le=_MOST_KW)
    extra_load_phase: Literal[1, 2, 3] | None = None
    meter_delay_s: Duration = duration("meter_delay", "0s", "0s", "60s")
    meter_frozen: bool = False
    silent: Kinds = ()
    short_replies: Kinds = ()
    garbage: Kinds = ()
    ignores_setpoint: Kinds = ()
    zeroes_setpoint: bool = False
    changing_scale: bool = False
    draw_capped: bool = False
    plugged: bool | None = None


class FaultFile:
    """No file means no faults. Raises InputError if it starts with a mistake."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._text = self._read()
        self._faults = self._parse(self._text)
        self._mistake = ""

    def current(self) -> Faults:
        """A later mistake is logged once, and the faults stay as they were."""
        try:
            if (text := self._read()) != self._text:
                self._text = text
                self._faults, self._mistake = self._parse(text), ""
                _log.info("Faults: %s", self._faults.model_dump(exclude_defaults=True) or "none")
        except InputError as error:
            if str(error) != self._mistake:
                self._mistake = str(error)
                _log.warning("%s", error)
        return self._faults

    def _read(self) -> bytes:
        if self._path is None or not self._path.exists():
            return b""
        if not self._path.is_file():
            raise InputError(f"{self._path}: not a file")
        try:
            with self._path.open("rb") as file:
                return file.read(_MOST_BYTES + 1)
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}") from None

    def _parse(self, text: bytes) -> Faults:
        if len(text) > _MOST_BYTES:
            raise InputError(f"{self._path}: larger than {_MOST_BYTES:,} bytes")
        try:
            return Faults.model_validate(tomllib.loads(text.decode()))
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{self._path}: {first['loc'][0]}: {first['msg']}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{self._path}: not valid TOML: {error}") from None
