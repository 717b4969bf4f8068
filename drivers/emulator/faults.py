"""What goes wrong in the emulated plant, from a file that can be edited while it runs."""

import logging
import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationError

from drivers.emulator.unit import Kind
from plant.errors import InputError
from plant.site.fields import Duration, Section, duration, one_or_many
from plant.site.loading import parse_toml, read_toml_text
from plant.site.mistakes import describe_mistakes

_log = logging.getLogger(__name__)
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
        self._text = self._mistake = ""
        self._faults = Faults()
        self._reload()

    def current(self) -> Faults:
        """A later mistake is logged once, and the faults stay as they were."""
        try:
            self._reload()
        except InputError as error:
            if str(error) != self._mistake:
                self._mistake = str(error)
                _log.warning("%s", error)
        return self._faults

    def _reload(self) -> None:
        path, text = self._path, ""
        if path is not None and os.path.exists(path):  # noqa: PTH110 (Path.exists can raise)
            if not path.is_file():
                raise InputError(f"{path}: not a file")
            text = read_toml_text(path)
        if text == self._text:
            return
        self._text = text
        document = parse_toml(text, str(path))
        try:
            self._faults, self._mistake = Faults.model_validate(document), ""
        except ValidationError as error:
            raise InputError(describe_mistakes(error, Faults, text, str(path))) from None
        _log.info("Faults: %s", ", ".join(f"{k} = {v}" for k, v in document.items()) or "none")
