import threading
from collections import Counter

import numpy as np
import pytest
import zmq

from stethos.stream import AudioMessage, EventMessage, Missed, Publisher, Restarted, StatusMessage, Subscriber
from stethos.stream.network.wire import encode


def stamp(publisher):
    return {"bed": publisher.bed, "run": publisher.run, "t": 0, "time": 0}


def greet(publisher, subscriber):
    """Send statuses until one arrives, and give what came before it."""
    notices = []
    while True:
        publisher.send(StatusMessage(**stamp(publisher), state="running"))
        while received := subscriber.receive(0.1):
            if isinstance(received, StatusMessage) and received.run == publisher.run:
                return notices
            notices.append(received)


def test_a_subscriber_that_fell_behind_knows_exactly_what_it_missed():
    got, missed = Counter(), Counter()
    with Publisher("tcp://127.0.0.1:*") as publisher, Subscriber(publisher.endpoint) as subscriber:
        greet(publisher, subscriber)
        for n in range(6000):
            publisher.send(AudioMessage(**stamp(publisher), output="raw", first_sample=n, samples=np.zeros(4000)))
            publisher.send(EventMessage(**stamp(publisher), type="s3"))
        while got["event/s3/bed-1/"] + missed["event/s3/bed-1/"] < 6000:
            match subscriber.receive(0.2):
                case None:
                    publisher.send(StatusMessage(**stamp(publisher), state="running"))
                case Missed(topic=topic, count=count):
                    missed[topic] += count
                case message:
                    got[message.topic] += 1
    assert missed["event/s3/bed-1/"] == 6000 - got["event/s3/bed-1/"] > 0


def test_a_publisher_may_start_later_and_its_restart_is_noticed(endpoint):
    with Subscriber(endpoint) as subscriber:
        assert subscriber.receive(0.2) is None and "nothing answers" in subscriber.problems[0]
        with Publisher(endpoint) as first:
            assert greet(first, subscriber) == []
        with Publisher(endpoint) as second:
            assert Restarted("bed-1", second.run) in greet(second, subscriber)


def test_only_the_topics_asked_for_come_from_each_endpoint():
    with (
        Publisher("tcp://127.0.0.1:*", "a") as one,
        Publisher("tcp://127.0.0.1:*", "b") as other,
        Subscriber([one.endpoint, other.endpoint], "event/s3/") as subscriber,
    ):
        for publisher in (one, other):
            publisher.wait_for_subscriber(threading.Event())
            publisher.send(StatusMessage(**stamp(publisher), state="running"))
            for kind in ("s1", "s3"):
                publisher.send(EventMessage(**stamp(publisher), type=kind))
        assert {subscriber.receive(30).topic for _ in range(2)} == {"event/s3/a/", "event/s3/b/"}
        assert subscriber.receive(0.2) is None


GOOD = encode(EventMessage(bed="a", run="r", t=0.0, time=0.0, type="s3"))


@pytest.mark.parametrize(
    ("frames", "reason"),
    [
        ([b"event/"], "3 frames"),
        ([GOOD[0], b"{", b""], "malformed"),
        ([GOOD[0], b'{"v":2}', b""], "upgrade"),
        ([GOOD[0], GOOD[1], bytes(3 << 20)], None),  # libzmq hangs up, and would never dial again
    ],
    ids=["one frame", "broken header", "newer version", "oversized"],
)
def test_a_bad_message_is_passed_over_and_later_ones_arrive(endpoint, frames, reason):
    with zmq.Context() as context, context.socket(zmq.XPUB) as sender, Subscriber(endpoint) as subscriber:
        sender.set(zmq.LINGER, 0)
        sender.bind(endpoint)
        sender.recv()
        sender.send_multipart(frames)
        while not (received := subscriber.receive(0.1)):
            sender.send_multipart(GOOD)
        assert encode(received) == GOOD
        if reason:
            assert subscriber.rejected == 1 and reason in subscriber.last_rejection
