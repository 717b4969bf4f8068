"""The store's parts, on one database."""

from contextlib import suppress
from pathlib import Path
from typing import Self

from plant.plans import Plan
from plant.site import Site
from service.store import plans
from service.store.claim import Claim, claim_database
from service.store.database import Database, StoreUnavailable
from service.store.documents import State, SuppliedSeries
from service.store.events import Events
from service.store.history import History
from service.store.orders import OrderRecord
from service.store.revisions import upgrade
from service.store.schedules import Schedules
from service.store.tokens import Tokens

_RESERVE_BYTES = 256 * 2**10


class Store:
    """Safe to share between threads. Any method may raise StoreUnavailable.

    Whatever steers a plant is that plant's alone, so that nothing said to a simulation can move
    a real battery. History, events and tokens belong to the whole database.
    """

    def __init__(self, database: Database, plant: str) -> None:
        self.database, self.plant = database, plant
        self.state = State(database, plant)
        self.supplied = SuppliedSeries(database, plant)
        self.schedules = Schedules(database, plant)
        self.orders = OrderRecord(database, plant)
        self.history = History(database)
        self.events = Events(database)
        self.tokens = Tokens(database)
        self._claim: Claim | None = None

    def latest_plan(self) -> Plan | None:
        with self.database.reading() as connection:
            return plans.read_latest(connection, self.plant)

    def claim(self) -> None:
        """Become the one instance that serves this database, until `close`, or raise InputError."""
        self._claim = self._claim or claim_database(self.database)

    @property
    def displaced(self) -> bool:
        """Whether another instance took the claim while Postgres was out of reach."""
        return self._claim is not None and self._claim.displaced

    def close(self) -> None:
        if self._claim is not None:
            self._claim.release()
            self._claim = None
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_store(url: str | None = None, site: Site | None = None) -> Store:
    """Open and migrate `url`, else GRIDHELM_DATABASE_URL, else SQLite in the data folder.

    The store is the real plant's, unless `site` is simulated.
    """
    database = Database(url)
    try:
        _upgrade_even_if_full(database)
    except BaseException:
        database.close()
        raise
    simulated = site and not site.devices and f"simulated/{site.identity.name}"
    return Store(database, simulated or "real")


def _upgrade_even_if_full(database: Database) -> None:
    """SQLite needs some room even to read. A file holds that back for a start on a full disk."""
    reserve = database.file and Path(f"{database.file}.reserve")
    try:
        upgrade(database)
    except StoreUnavailable:
        if not (reserve and reserve.exists()):
            raise
        with database.failures():
            reserve.unlink(missing_ok=True)
        upgrade(database)
    with suppress(OSError):
        if reserve and not (reserve.exists() and reserve.stat().st_size == _RESERVE_BYTES):
            reserve.write_bytes(bytes(_RESERVE_BYTES))
