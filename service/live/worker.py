"""A process to plan in, so that a solver can be slow, hang or crash without harm."""

import os
import pickle
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar

from controllers.outlook import CannotPlan
from plant.times import format_duration

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Worker:
    """Runs one call at a time. A process that fails is replaced for the next call."""

    def __init__(self, deadline_s: float) -> None:
        self._deadline_s = deadline_s
        self._process: subprocess.Popen[bytes] | None = None
        self.closed = False

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def call(
        self,
        function: Callable[_Arguments, _Result],
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> _Result:
        """Raises CannotPlan if the function fails, the process dies or the deadline passes."""
        process = self._living()
        assert process.stdin is not None
        assert process.stdout is not None
        began = time.monotonic()
        deadline = threading.Timer(self._deadline_s, process.kill)
        deadline.daemon = True
        deadline.start()
        try:
            pickle.dump((function, args, kwargs), process.stdin)
            process.stdin.flush()
            failure, result = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._end(process)
            if time.monotonic() - began >= self._deadline_s:
                limit = format_duration(self._deadline_s)
                raise CannotPlan(f"planning took longer than its deadline of {limit}") from None
            raise CannotPlan(f"the planner's process died (exit {process.returncode})") from None
        finally:
            deadline.cancel()
        if failure is not None:
            raise CannotPlan(failure)
        answer: _Result = result
        return answer

    def close(self) -> None:
        self.closed = True
        if self._process is not None:
            self._end(self._process)

    def _living(self) -> "subprocess.Popen[bytes]":
        if self.closed:
            raise CannotPlan("the service is stopping")
        if self._process is not None and self._process.poll() is not None:
            self._end(self._process)
            self._process = None
        if self._process is None:
            self._process = subprocess.Popen(
                # -P: a folder called plant or service in the working directory is not ours.
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                # Ctrl-C is for the service. In a session of its own, Linux would ignore its `nice`.
                process_group=0,
            )
        return self._process

    @staticmethod
    def _end(process: "subprocess.Popen[bytes]") -> None:
        process.kill()
        process.wait()
        for pipe in (process.stdin, process.stdout):
            if pipe is not None:
                with suppress(OSError):
                    pipe.close()


def _serve() -> None:
    # Solvers print. That must not land among the replies.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    if hasattr(os, "nice"):
        os.nice(5)
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):  # The service is gone.
        while True:
            function, args, kwargs = pickle.load(sys.stdin.buffer)
            try:
                reply: tuple[str | None, object] = (None, function(*args, **kwargs))
            except CannotPlan as error:
                reply = (str(error), None)
            except Exception as error:
                traceback.print_exc()
                reply = (f"the planner failed: {type(error).__name__}: {error}", None)
            pickle.dump(reply, replies)
            replies.flush()


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


if __name__ == "__main__":
    _serve()
