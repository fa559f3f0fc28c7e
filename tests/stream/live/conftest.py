import threading

import pytest

from stethos.dsp.stage import OUTPUTS
from stethos.stream import Publisher


class Through:
    """A stage that gives its input as every output, after whatever `hold` does."""

    delay_s = 0.0

    def __init__(self, hold=lambda: None):
        self._hold = hold

    def process(self, block):
        self._hold()
        block.signals |= dict.fromkeys(OUTPUTS, block.signals["raw"])

    def reset(self):
        pass


@pytest.fixture
def through():
    return Through


@pytest.fixture
def publisher():
    with Publisher("tcp://127.0.0.1:*") as publisher:
        yield publisher


@pytest.fixture
def heard(publisher, tap):
    connected = tap(publisher.endpoint)
    publisher.wait_for_subscriber(threading.Event())
    return connected
