"""An emulated relay board: SG-Ready contacts, the limit input, and the heat side's sensors."""

from drivers.emulator.faults import Faults
from drivers.emulator.unit import EmulatedUnit, NoSuchRegister, Registers, laid_out
from drivers.modbus.codec import Words, encode
from plant.readings import HeatReading, Reading
from plant.site import Site
from plant.site.devices import Store
from plant.site.registers import Table


class RelayBoard(EmulatedUnit):
    """Like most, it has no watchdog."""

    kind = "relays"
    title = "Relay board"

    def __init__(self, site: Site) -> None:
        self._most_kw = site.heat.pump_kw if site.heat else 0.0
        self._store = next((it.store for it in site.devices if "heat_store" in it.roles), Store())
        self._coils = {0: 0, 1: 0}
        self._heat = HeatReading()
        self._capped = False

    def show(self, reading: Reading, faults: Faults) -> None:
        self._heat, self._capped = reading.heat or HeatReading(), faults.draw_capped

    def heat_pump_kw(self) -> float | None:
        """Boosted or forced, it runs at full power until the store is full."""
        blocked, boosted = self._coils.values()
        return self._most_kw if boosted else 0.0 if blocked else None

    def registers(self, table: Table) -> Registers:
        if table == "input":
            return self._sensors()
        return {"coil": self._coils, "discrete": {0: int(self._capped)}}.get(table, {})

    def write(self, table: Table, address: int, words: Words) -> None:
        if table != "coil" or address + len(words) > len(self._coils):
            raise NoSuchRegister
        self._coils.update(enumerate(words, start=address))

    def _sensors(self) -> Registers:
        heat, store = self._heat, self._store
        store_c = None
        if heat.store_soc is not None:
            store_c = store.empty_c + heat.store_soc * (store.full_c - store.empty_c)
        return laid_out(
            {
                0: encode("int16", store_c and 10 * store_c),
                1: encode("uint32", heat.pump_kw and 1000 * heat.pump_kw),
                3: encode("uint32", heat.demand_kw and 1000 * heat.demand_kw),
            }
        )
