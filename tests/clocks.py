"""Shifts the wall clock of a process that a test starts, and of no other."""

import shutil
import subprocess
from pathlib import Path

import pytest


class ShiftedClock:
    def __init__(self, folder):
        if not shutil.which("cc"):
            pytest.skip("shifting a process's clock needs a C compiler")
        library, self._file = folder / "shifted_clock.so", folder / "shift"
        source = Path(__file__).with_name("shifted_clock.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
        self.variables = {"LD_PRELOAD": str(library), "CLOCK_SHIFT_FILE": str(self._file)}

    def shift(self, seconds):
        """From the true time."""
        draft = self._file.with_suffix(".draft")
        draft.write_text(str(int(seconds)))
        draft.replace(self._file)
