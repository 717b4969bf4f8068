"""Installs Gridhelm as a user would, and serves the demo: `python -m benchmarks.install`.

A wheel built here and this repository's git URL each go into a clean environment, and run from
another folder. `--wheel-only` leaves out the git URL.
"""

import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import httpx

from tests.processes import TOKEN, environment, free_port, running, wait_for

_ROOT = Path(__file__).parents[1]
_PACKAGES = ("plant", "controllers", "drivers", "service", "migrations")


def _run(*command: object, cwd: Path = _ROOT) -> str:
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def _build(folder: Path) -> Path:
    _run(sys.executable, "-m", "build", "--wheel", "--outdir", folder)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        missing = set(_run("git", "ls-files", *_PACKAGES).splitlines()) - set(archive.namelist())
    if missing:
        sys.exit(f"not in the wheel: {', '.join(sorted(missing))}")
    print(f"{wheel.name}: {wheel.stat().st_size / 1000:.0f} kB, with every tracked file")
    return wheel


def _try(name: str, source: object, folder: Path) -> None:
    began, binaries = time.monotonic(), folder / "environment" / "bin"
    _run(sys.executable, "-m", "venv", binaries.parent)
    _run(binaries / "pip", "install", "-c", _ROOT / "constraints.txt", source)
    installed_s = time.monotonic() - began

    # Only the installed copy may be found, and a folder named like a package must not matter.
    elsewhere = folder / "elsewhere"
    (elsewhere / "service").mkdir(parents=True)
    gridhelm, port = binaries / "gridhelm", free_port()
    _run(gridhelm, "--help", cwd=elsewhere)
    _run(gridhelm, "init", cwd=elsewhere)
    _run(gridhelm, "check", "site.toml", cwd=elsewhere)
    command = ["env", "-C", elsewhere, gridhelm, "serve", "--port", port]
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with (
        running(command, environment(folder, PYTHONPATH=""), folder / "log"),
        httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, trust_env=False) as web,
    ):
        wait_for(lambda: web.get("/api/v1/plan").json()["steps"], what="a plan")
        wait_for(lambda: web.get("/api/v1/history").json()["rows"], what="history")
        for page in ("/", "/docs"):
            if "<script" not in web.get(page).text:
                sys.exit(f"{name}: {page} is not served")
    print(f"{name}: installed in {installed_s:.0f} s; the demo plans, stores and serves its pages")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _try("wheel", _build(folder), folder / "wheel")
        if "--wheel-only" not in sys.argv:
            _try("git URL", f"git+{_ROOT.as_uri()}", folder / "git")


if __name__ == "__main__":
    main()
