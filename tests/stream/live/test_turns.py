import threading

import pytest

from stethos.stream.live import turns
from stethos.stream.live.turns import Turns


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr(turns, "_STUCK_S", 600)


def taking(shared, work):
    (thread := threading.Thread(target=shared.take, args=(work,), daemon=True)).start()
    return thread


def held(shared):
    """Gives what ends a turn that another thread has begun."""
    inside, end = threading.Event(), threading.Event()
    taking(shared, lambda: (inside.set(), end.wait()))
    assert inside.wait(30)
    return end


def test_they_work_in_the_order_they_came_and_a_second_only_while_the_queue_is_long(patient, wait_until):
    shared, order = Turns(), []
    end = held(shared)
    for n in range(turns._LONG_QUEUE - 1):
        taking(shared, lambda n=n: order.append(n))
        wait_until(lambda n=n: len(shared._waiting) == n + 1)
    assert order == []
    taking(shared, lambda: order.append(n + 1))
    wait_until(lambda: order == [0] and shared._working == 1)
    end.set()
    wait_until(lambda: order == list(range(turns._LONG_QUEUE)))


def test_one_that_hangs_in_its_turn_stops_nobody():
    shared, done = Turns(), []
    end = held(shared)
    for n in range(50):
        taking(shared, lambda n=n: done.append(n)).join(30)
    assert done == list(range(50))
    end.set()


def test_work_that_raises_gives_its_turn_back(patient):
    shared = Turns()
    with pytest.raises(ZeroDivisionError):
        shared.take(lambda: 1 / 0)
    held(shared).set()
