"""The Compose files, the Dockerfile and the systemd unit, as far as that goes with no engine."""

import configparser
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml

from tests.processes import environment, free_port, running, wait_for

ROOT = Path(__file__).parents[1]
FILES = ("docker-compose.yml", "docker-compose.devices.yml")
COMPOSE, OVERRIDE = (yaml.safe_load((ROOT / name).read_text()) for name in FILES)
SERVICES = COMPOSE["services"]
SECRETS = {
    "POSTGRES_PASSWORD": "p@ss/word",
    "GRIDHELM_TOKEN": "the-token-of-the-compose-test",
    "GRIDHELM_DSO_SECRET": "the-secret-of-the-compose-test",
}


def test_services_have_health_checks_volumes_and_no_open_port():
    for name, service in SERVICES.items():
        assert "profiles" in service or service["healthcheck"]["test"][0] == "CMD", name
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert set(service.get("depends_on", [])) <= set(SERVICES)
        for source in (volume.partition(":")[0] for volume in service.get("volumes", [])):
            assert source in COMPOSE["volumes"] or (ROOT / source).is_dir()
    assert SERVICES["postgres"]["volumes"] == ["postgres:/var/lib/postgresql/data"]


def test_no_secret_has_a_default():
    variables = [it for one in SERVICES.values() for it in one.get("environment", {}).items()]
    secrets = [value for name, value in variables if re.search("PASSWORD|TOKEN|SECRET", name)]
    assert {re.fullmatch(r"\$\{(\w+):\?.+\}", value)[1] for value in secrets} == set(SECRETS)


def test_the_override_leaves_the_simulation_out():
    assert OVERRIDE["name"] != COMPOSE["name"]
    for name in ("plant", "portal"):
        assert OVERRIDE["services"][name]["profiles"]
        assert SERVICES["service"]["depends_on"][name]["required"] is False


def test_compose_itself_accepts_the_files(tmp_path):
    compose = ["docker", "compose"]
    if not shutil.which("docker") or subprocess.run([*compose, "version"]).returncode:
        pytest.skip("Docker Compose is not installed")
    for files in (FILES[:1], FILES):
        command = [*compose, *(f"--file={name}" for name in files), "config", "--quiet"]
        env = os.environ | SECRETS | {"SITE_FOLDER": str(tmp_path)}
        subprocess.run(command, cwd=ROOT, env=env, check=True)


def test_the_images_are_not_root_and_have_what_they_copy():
    dockerfile = (ROOT / "Dockerfile").read_text()
    stages = dict(re.findall(r"^FROM \S+ AS (\w+)\n(.*?)(?=^FROM|\Z)", dockerfile, re.M | re.S))
    for target in {
        service["build"]["target"] for service in SERVICES.values() if "build" in service
    }:
        assert re.findall(r"^USER (.+)", stages[target], re.M)[-1] == "10001"
    copied = {
        it for line in re.findall(r"^COPY (\w.*) \S+", dockerfile, re.M) for it in line.split()
    }
    assert copied == set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M))
    tested = shlex.split(SERVICES["tests"]["command"])[2:]
    assert all((ROOT / path).exists() for path in (*copied, *tested))


def test_the_systemd_unit(tmp_path):
    unit, text = tmp_path / "gridhelm.service", (ROOT / "deploy/gridhelm.service").read_text()
    unit.write_text(text.replace("/opt/gridhelm/bin", str(Path(sys.executable).parent)))
    keys = configparser.ConfigParser()
    keys.read(unit)
    assert (keys["Service"]["User"], keys["Service"]["Restart"]) == ("gridhelm", "always")
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert verified.returncode == 0
    assert "gridhelm.service" not in verified.stderr


class LocalStack:
    """Runs a service's own command, with this machine's names, ports and folders."""

    def __init__(self, folder, database_url, stack):
        self.ports = {port: free_port() for port in ("5020", "8080", "9000")}
        self._folder, self._stack = folder, stack
        self._database_url = database_url
        shutil.copytree(ROOT / "examples", folder / "examples")
        site = folder / "examples/hil/site.toml"
        site.write_text(site.read_text().replace("5020", str(self.ports["5020"])))

    def start(self, name):
        service, log = SERVICES[name], self._folder / f"{name}.log"
        variables = {
            key: re.sub(r"\$\{(\w+).*\}", lambda match: SECRETS[match[1]], value)
            for key, value in service.get("environment", {}).items()
        }
        if "GRIDHELM_DATABASE_URL" in variables:
            variables["GRIDHELM_DATABASE_URL"] = self._database_url
        env = environment(self._folder, **variables)
        command = self._local(shlex.split(service["command"]))
        process = self._stack.enter_context(running(command, env, log))

        def healthy():
            assert process.poll() is None, log.read_text()
            return self.is_healthy(name)

        wait_for(healthy, what=name)
        return process

    def is_healthy(self, name):
        check = self._local(SERVICES[name]["healthcheck"]["test"][1:])
        return subprocess.run(check, capture_output=True).returncode == 0

    def _local(self, command):
        program, *arguments = command
        for port, local in self.ports.items():
            arguments = [re.sub(rf"\b{port}\b", str(local), it) for it in arguments]
        hosts = r"0\.0\.0\.0|(?<=host=)plant|(?<=//)portal"
        arguments = [re.sub(hosts, "127.0.0.1", it) for it in arguments]
        arguments = [re.sub("^(/data)?(?=/)", str(self._folder), it) for it in arguments]
        return [Path(sys.executable).with_name(program), *arguments]


def test_the_same_commands_as_local_processes(tmp_path, postgres_url):
    with ExitStack() as stack:
        local = LocalStack(tmp_path, postgres_url, stack)
        processes = {name: local.start(name) for name in ("plant", "portal", "service")}
        web = stack.enter_context(httpx.Client(trust_env=False, timeout=30))

        def status():
            url = f"http://127.0.0.1:{local.ports['8080']}/api/v1/status"
            token = SECRETS["GRIDHELM_TOKEN"]
            return web.get(url, headers={"Authorization": f"Bearer {token}"}).json()

        wait_for(lambda: [device["state"] for device in status()["devices"]] == ["ok"] * 3)
        wait_for(lambda: status()["setpoint"]["battery_kw"] is not None)
        schedules = f"http://127.0.0.1:{local.ports['9000']}/schedules"
        revisions = wait_for(lambda: web.get(schedules).json()["revisions"])
        assert revisions[0]["intervals"]

        for name, process in reversed(processes.items()):
            process.terminate()
            assert process.wait(30) == 0
            assert not local.is_healthy(name)
