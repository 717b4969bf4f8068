import threading
import time

from service.precedence import give_way, reserve


def test_work_waits_until_the_reservation_is_cut_short():
    reserve(60)
    work = threading.Thread(target=give_way)
    work.start()
    work.join(0.1)
    waited = work.is_alive()
    reserve(0)
    work.join(30)
    assert (waited, work.is_alive()) == (True, False)


def test_a_reservation_runs_out_by_itself():
    began = time.monotonic()
    reserve(0.05)
    give_way()
    assert 0.05 <= time.monotonic() - began < 30
