"""Runs the `gridhelm` command as a user would."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

TOKEN = "the-operator-token-of-the-tests"
GRIDHELM = [sys.executable, "-m", "service"]


def environment(folder, **variables):
    """Keeps all data in `folder`, and none of the developer's own settings."""
    inherited = {key: value for key, value in os.environ.items() if "GRIDHELM" not in key}
    own = {"XDG_DATA_HOME": str(folder), "GRIDHELM_TOKEN": TOKEN, "PYTHONUNBUFFERED": "1"}
    return {key: value for key, value in {**inherited, **own, **variables}.items() if value}


def gridhelm(folder, *arguments, **variables):
    """Runs a command to its end."""
    return subprocess.run(
        [*GRIDHELM, *map(str, arguments)],
        env=environment(folder, **variables),
        capture_output=True,
        text=True,
        timeout=300,
    )


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, seconds=60.0, what=None):
    """The first true value of `condition()`. A server that is not up yet counts as false."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            if value := condition():
                return value
        except (httpx.TransportError, ConnectionError):
            pass
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what or condition}")
        time.sleep(0.05)


@contextmanager
def running(command, env, log):
    """A process that writes to the file `log`, and is ended afterwards."""
    with Path(log).open("a") as output:
        process = subprocess.Popen(list(map(str, command)), env=env, stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(15)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@dataclass
class Served:
    process: subprocess.Popen
    url: str
    api: httpx.Client
    """Signed in as an operator, under /api/v1."""
    log: Path

    def get(self, path, **params):
        return self.api.get(path, params=params).raise_for_status().json()

    def pages(self, path, key, **params):
        """The lists under `key`, of every page."""
        page = self.get(path, **params)
        found = page[key]
        while page["next"]:
            page = self.api.get(self.url + page["next"]).raise_for_status().json()
            found += page[key]
        return found

    def metric(self, name):
        text = self.api.get(f"{self.url}/metrics").text
        return float(text.split(f"\ngridhelm_{name} ")[1].split()[0])

    def await_health(self):
        def healthy():
            assert self.process.poll() is None, self.log.read_text()
            return self.api.get(f"{self.url}/healthz").is_success

        wait_for(healthy, what="the service to start")


@contextmanager
def launching(folder, *arguments, port=None, **variables):
    """`gridhelm serve`, from its first moment."""
    port, log = port or free_port(), Path(folder) / "serve.log"
    url, command = f"http://127.0.0.1:{port}", [*GRIDHELM, "serve", *arguments, "--port", port]
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with (
        running(command, environment(folder, **variables), log) as process,
        httpx.Client(base_url=f"{url}/api/v1", headers=headers, timeout=30, trust_env=False) as api,
    ):
        yield Served(process, url, api, log)


@contextmanager
def serving(folder, *arguments, port=None, **variables):
    """`gridhelm serve`, once it is healthy."""
    with launching(folder, *arguments, port=port, **variables) as served:
        served.await_health()
        yield served
