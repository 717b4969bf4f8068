"""A Postgres connection that gives up on a silent server.

A frozen server's kernel still acknowledges every packet, so no TCP timeout ends the wait.
"""

import time
from collections.abc import Generator
from typing import Any, TypeVar

import psycopg

_Result = TypeVar("_Result")


class ImpatientConnection(psycopg.Connection[Any]):
    patience_s: float | None = None
    """How long the server may say nothing. None is for ever."""

    def wait(self, gen: Generator[Any, Any, _Result], *args: Any, **kwargs: Any) -> _Result:
        return super().wait(self._watched(gen), *args, **kwargs)

    def _watched(self, exchange: Generator[Any, Any, _Result]) -> Generator[Any, Any, _Result]:
        """psycopg resumes an exchange several times a second, ready or not."""
        ready, heard = None, time.monotonic()
        while True:
            try:
                wanted = exchange.send(ready)
            except StopIteration as end:
                result: _Result = end.value
                return result
            if ready := (yield wanted):
                heard = time.monotonic()
            elif self.patience_s and time.monotonic() - heard > self.patience_s:
                self.close()
                raise psycopg.OperationalError(f"it has not answered for {self.patience_s:g} s")
