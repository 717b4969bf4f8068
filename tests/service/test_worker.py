import os
import time

import pytest

from controllers.outlook import CannotPlan
from service.live.worker import Worker


@pytest.fixture
def worker():
    worker = Worker(deadline_s=60)
    yield worker
    worker.close()


def test_one_process_answers_call_after_call_whatever_it_prints(worker):
    assert worker.call(os.write, 1, b"a solver's banner") == 17
    assert worker.call(os.getpid) == worker.call(os.getpid) != os.getpid()


def test_an_error_is_a_failed_plan_and_costs_no_process(worker):
    pid = worker.call(os.getpid)
    with pytest.raises(CannotPlan, match="ZeroDivisionError"):
        worker.call(divmod, 1, 0)
    assert worker.call(os.getpid) == pid


def test_a_process_that_dies_is_replaced(worker):
    with pytest.raises(CannotPlan, match=r"died \(exit 3\)"):
        worker.call(os._exit, 3)
    assert worker.call(abs, -2) == 2


def test_a_process_that_hangs_is_ended_at_the_deadline():
    worker = Worker(deadline_s=0.3)
    with pytest.raises(CannotPlan, match="deadline"):
        worker.call(time.sleep, 600)
    with pytest.raises(ProcessLookupError):
        os.kill(worker.pid, 0)
