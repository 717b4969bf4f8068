"""What must survive a crash. It is a local file, because a release cannot wait for a database."""

import asyncio
import os
from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from drivers.hardware.troubles import Troubles
from plant.site.devices import Role


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class CarRecord(_Record):
    """Since the car was plugged in."""

    charged_kwh: float = 0.0
    counter_wh: float | None = None


class RelayRecord(_Record):
    state: str = "normal"
    since: float = 0.0
    no_block_until: float = 0.0


class DeviceRecord(_Record):
    engaged: dict[Role, dict[str, float]] = {}
    """The assets that await a release, each with the register values to put back."""
    day: int = 0
    stored_writes: dict[str, int] = {}
    """By register, on that day since 1970."""
    car: CarRecord | None = None
    relays: RelayRecord = RelayRecord()


class _Contents(_Record):
    devices: dict[str, DeviceRecord] = {}


class Ledger:
    def __init__(self, path: Path | None, troubles: Troubles) -> None:
        """With no path, nothing is kept."""
        self._path = path
        self._troubles = troubles
        self._contents = _Contents()
        self._turn = asyncio.Lock()
        try:
            if path is not None and path.exists() and path.stat().st_size:
                self._contents = _Contents.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            message = f"cannot read {path}; settings changed before a crash cannot be put back"
            troubles.tell("ledger_failed", message, "warning")
        self._saved = self._contents.model_dump_json(exclude_defaults=True)

    def record(self, device_name: str) -> DeviceRecord:
        return self._contents.devices.setdefault(device_name, DeviceRecord())

    async def save(self) -> None:
        """Returns once the records are on disk. A failure is reported, and control goes on."""
        async with self._turn:
            text = self._contents.model_dump_json(exclude_defaults=True)
            if self._path is None or text == self._saved:
                return
            try:
                # A memory card can take long, and the other devices must not wait for it.
                await asyncio.to_thread(_replace, self._path, text)
            except OSError as error:
                self._troubles.report(
                    "ledger_failed", f"cannot write {self._path}: {error.strerror}"
                )
            else:
                self._saved = text
                self._troubles.clear("ledger_failed")


def _replace(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.new")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
