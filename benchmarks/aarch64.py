"""Whether every pinned run-time dependency has a wheel for a 64-bit Raspberry Pi.

Run it as `python -m benchmarks.aarch64`. It downloads the wheels, and runs none of them.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_GLIBC_MINOR = 36
"""That of Debian 12, and so of Raspberry Pi OS."""


def main() -> None:
    project = tomllib.loads((_ROOT / "pyproject.toml").read_text())["project"]
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, _GLIBC_MINOR + 1))]
    with tempfile.TemporaryDirectory() as folder:
        command = [
            *(sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder),
            *("--only-binary=:all:", "--python-version=3.11", "-c", _ROOT / "constraints.txt"),
            *(f"--platform={tag}_aarch64" for tag in tags),
            *project["dependencies"],
        ]
        if subprocess.run(command).returncode:
            sys.exit("A dependency has no aarch64 wheel.")
        wheels = sorted(wheel.name for wheel in Path(folder).iterdir())
    compiled = [name.split("-")[0] for name in wheels if "aarch64" in name]
    print(f"All {len(wheels)} have a wheel. Compiled for aarch64: {', '.join(compiled)}.")


if __name__ == "__main__":
    main()
