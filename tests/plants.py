"""`gridhelm plant` as a process, watched through pysunspec2's own client."""

import json
import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from tests.processes import GRIDHELM, environment, free_port, running, wait_for

EXAMPLES = Path(__file__).parents[1] / "examples" / "hil"
METER, INVERTER, BATTERY = 1, 2, 3


def write_faults(path, **faults):
    """All at once, so that the plant never sees half a file."""
    draft = path.with_suffix(".draft")
    draft.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in faults.items()))
    draft.replace(path)


class Plant:
    def __init__(self, folder, example, arguments, stack):
        self.port = free_port()
        self.log, self._faults = folder / "plant.log", folder / "faults.toml"
        self._folder, self._text, self._stack = folder, (EXAMPLES / example).read_text(), stack
        self.site = self.site_at(self.port)
        self._command = [*GRIDHELM, "plant", self.site, "--port", self.port, *arguments]
        self._command += ["--faults", self._faults]
        self._units = {}

    def site_at(self, port):
        """The example, with its devices at another port."""
        site = self._folder / f"site-{port}.toml"
        site.write_text(self._text.replace("port = 5020", f"port = {port}"))
        return site

    def start(self):
        """Returns once it listens."""
        self.log.write_text("")
        env = environment(self._folder)
        self.process = self._stack.enter_context(running(self._command, env, self.log))

        def listening():
            assert self.process.poll() is None, self.log.read_text()
            return "unit 3" in self.log.read_text()

        wait_for(listening, what="the plant to start")

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._units = {}

    def set_faults(self, **faults):
        """In place of those before."""
        write_faults(self._faults, **faults)

    def model(self, unit, model_id):
        """As it is now."""
        if unit not in self._units:
            device = SunSpecModbusClientDeviceTCP(unit, "127.0.0.1", self.port, timeout=30)
            device.scan()
            device.connect()
            self._stack.callback(device.disconnect)
            self._units[unit] = device
        model = self._units[unit].models[model_id][0]
        model.read()
        return model

    def grid_kw(self):
        return self.model(METER, 203).W.cvalue / 1000

    def battery_kw(self):
        return self.model(BATTERY, 802).W.cvalue / 1000

    def setpoint_kw(self):
        """In model 704. None while the battery is on its own control."""
        controls = self.model(BATTERY, 704)
        return controls.WSet.cvalue / 1000 if controls.WSetEna.value else None


@contextmanager
def plant_running(folder, example="site.toml", *arguments, **faults):
    with ExitStack() as stack:
        plant = Plant(Path(folder), example, arguments, stack)
        plant.set_faults(**faults)
        plant.start()
        yield plant


def sampled(read, seconds):
    """What `read` gives, ten times a second."""
    values, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        values.append(read())
        time.sleep(0.1)
    return values


class Tap:
    """Passes one client's requests on to a port, and notes their function codes."""

    def __init__(self, port):
        self.functions = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._pass_on, args=[port], daemon=True).start()

    def _pass_on(self, port):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection(("127.0.0.1", port))
                with client, server, suppress(OSError):
                    while request := client.recv(512):
                        self.functions.append(request[7])
                        server.sendall(request)
                        client.sendall(server.recv(512))

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
