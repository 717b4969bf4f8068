"""Everything that outlives the process, in SQLite or Postgres."""

from service.store.database import StoreUnavailable, data_folder, in_turn
from service.store.recorder import Recorder
from service.store.samples import Sample
from service.store.store import Store, open_store

__all__ = [
    "Recorder",
    "Sample",
    "Store",
    "StoreUnavailable",
    "data_folder",
    "in_turn",
    "open_store",
]
