"""Devices for tests, and a bench that runs the hardware driver against them."""

import json
import time
from contextlib import ExitStack

import pytest

from drivers.hardware import HardwareDriver
from drivers.sunspec.models import MARKER, decode_model, encode_model, layout, published_length
from plant.setpoints import Setpoint
from tests.modbus_servers import Refusal, Registers, RtuServer, TcpServer
from tests.sites import make_site, shared

CYCLE_S = 0.02
PATIENCE_S = 20


def image(name):
    """A real device's registers, and the file's other fields."""
    facts = json.loads(shared(f"devices/{name}.json").read_text())
    words = {
        int(start) + offset: word
        for start, block in facts["blocks"].items()
        for offset, word in enumerate(block)
    }
    return Registers(**{"inputs" if facts.get("function") == 4 else "holding": words}), facts


def chained_image(name):
    """A partial image, within a chain whose other points are not implemented."""
    unit, facts = image(name)
    models = facts["models"]
    skeleton = dict(enumerate(MARKER, start=40000))
    if models[0]["address"] > 40002:
        models = [{"id": 1, "address": 40002, "length": models[0]["address"] - 40004}, *models]
    for model in models:
        words = encode_model(model["id"], {}, model["length"])
        skeleton.update(enumerate((*words, 0xFFFF, 0), start=model["address"]))
    unit.holding = skeleton | unit.holding
    return unit


class SunSpec(Registers):
    """A unit with these models, each given as its points."""

    def __init__(self, models, base=40000, maker="Test"):
        super().__init__()
        self.lay_out(models, base, maker)

    def lay_out(self, models, base=40000, maker="Test"):
        self.starts, words = {}, list(MARKER)
        for model_id, points in {1: {"Mn": maker}, **models}.items():
            repeats = len({name.partition("]")[0] for name in points if "]" in name})
            self.starts[model_id] = base + len(words)
            words += encode_model(model_id, points, published_length(model_id, repeats))
        self.holding = dict(enumerate([*words, 0xFFFF, 0], start=base))

    def _words(self, model_id):
        start = self.starts[model_id]
        return [self.holding[start + offset] for offset in range(self.holding[start + 1] + 2)]

    def address(self, key):
        model_id, name = key.split(".", 1)
        start = self.starts[int(model_id)]
        return start + layout(int(model_id), self.holding[start + 1])[name].offset

    def __getitem__(self, key):
        model_id, name = key.split(".", 1)
        return decode_model(self._words(int(model_id)))[name]

    def change(self, model_id, **points):
        old = self._words(model_id)
        new = encode_model(model_id, decode_model(old) | points, old[1])
        changed = enumerate(zip(old, new, strict=True), start=self.starts[model_id])
        self.holding.update({address: b for address, (a, b) in changed if a != b})


def meter(power_w=500, **points):
    return SunSpec({203: {"W": power_w, "W_SF": 0, "A_SF": -2, "V_SF": -1, **points}})


def ac(power_w):
    return {"W": power_w, "W_SF": 0, "St": 4}


WINDOW = {
    **{"WChaMax": 5000, "WChaMax_SF": 0, "ChaState": 55, "ChaState_SF": -2, "StorCtl_Mod": 0},
    **{"OutWRte": 100, "InWRte": 100, "InOutWRte_SF": -2, "InOutWRte_RvrtTms": 0, "ChaGriSet": 0},
}
SETPOINT = {
    **{"WSetEna": 0, "WSetMod": 0, "WSet": 0, "WSetRvrt": 900, "WSet_SF": -1, "WSetEnaRvrt": 1},
    **{"WSetPct": 0, "WSetPctRvrt": 10, "WSetPct_SF": -1, "WSetRvrtTms": 0},
}
LIMIT_704 = {
    **{"WMaxLimPctEna": 0, "WMaxLimPct": 100, "WMaxLimPct_SF": -1, "WMaxLimPctRvrt": 100},
    **{"WMaxLimPctEnaRvrt": 0, "WMaxLimPctRvrtTms": 0},
}
LIMIT_123 = {"WMaxLim_Ena": 0, "WMaxLimPct": 100, "WMaxLimPct_SF": -2, "WMaxLimPct_RvrtTms": 0}


def rating(power_w):
    return {"WMaxRtg": power_w, "W_SF": 0}


def battery_124(more=(), **points):
    """Like a Fronius, it refuses a write that turns the window inside out."""
    unit = SunSpec({103: ac(0), 124: WINDOW | points, **dict(more)})

    def check(address, words):
        names = ("OutWRte", "InWRte", "StorCtl_Mod")
        held = {unit.address(f"124.{n}"): unit.holding[unit.address(f"124.{n}")] for n in names}
        held |= {a: word for a, word in enumerate(words, start=address) if a in held}
        out, into, mode = ((word ^ 0x8000) - 0x8000 for word in held.values())
        if mode == 3 and -into > out:
            raise Refusal(3)

    unit.before_write = check
    return unit


def battery_704(more=(), **points):
    storage = {"SoC": 55, "Pct_SF": -1, "WHRtg": 10000, "WH_SF": 0}
    models = {701: {"W": 0, "W_SF": 0}, 702: rating(5000), 704: SETPOINT | points, 713: storage}
    return SunSpec(models | dict(more))


def inverter(power_w, rated_w, model=704):
    limit = LIMIT_704 if model == 704 else LIMIT_123
    return SunSpec({103: ac(power_w), 702: rating(rated_w), model: limit})


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(CYCLE_S)


class Bench:
    def __init__(self, folder, stack):
        self.folder = folder
        self.ledger = folder / "ledger.json"
        self.tables = ""
        self.events = []
        self._stack = stack

    def serve(self, units, rtu=False, **options):
        server = (RtuServer if rtu else TcpServer)(units, **options)
        self._stack.callback(server.close)
        return server

    def add(self, roles, unit, keys="", unit_id=1, server=None):
        """Serves a unit, and gives the site a device for it."""
        server = server or self.serve({unit_id: unit})
        name = f"device{self.tables.count('[[devices]]') + 1}"
        self.tables += (
            f'\n[[devices]]\nname = "{name}"\nroles = {json.dumps(roles.split())}\n'
            f"{server.address}\nunit = {unit_id}\n{keys}\n"
        )
        self.server = server
        return unit

    def site(self, *settings, extra=""):
        usual = ("control.write=true", "control.cycle=300ms", "pv.curtailable=false")
        return make_site(*usual, *settings, extra=extra + self.tables)

    def start(self, *settings, extra=""):
        self.driver = HardwareDriver(self.site(*settings, extra=extra), self.ledger)
        self._stack.callback(self.driver.close)
        return self.driver

    def crash(self, *units):
        """Leaves the units and the ledger as a killed service would."""
        ledger, held = self.ledger.read_bytes(), [dict(unit.holding) for unit in units]
        self.driver.close()
        self.ledger.write_bytes(ledger)
        for unit, holding in zip(units, held, strict=True):
            unit.holding = holding

    def cycle(self, battery_kw=None, **others):
        self.reading = self.driver.read(time.time())
        self.driver.write(Setpoint(battery_kw, "A test.", **others))
        self.events += self.driver.take_events()

    def run_until(self, condition, battery_kw=None, **others):
        def cycled():
            self.cycle(battery_kw, **others)
            return condition()

        wait_until(cycled)
        return self.reading

    def run_for(self, seconds, battery_kw=None, **others):
        end = time.monotonic() + seconds
        self.run_until(lambda: time.monotonic() > end, battery_kw, **others)

    def read(self):
        """A reading to which every device has contributed."""
        self.run_until(lambda: all(health.age_s is not None for health in self.driver.health()))
        self.cycle()
        return self.reading

    def told(self, kind):
        return [event.message for event in self.events if event.kind == kind]


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:
        yield Bench(tmp_path, stack)
