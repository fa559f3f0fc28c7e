"""What a subscriber to the whole ward saw."""

import time
from collections import Counter, defaultdict

from stethos.stream import AudioMessage, EventMessage, Missed, StatusMessage, Subscriber
from stethos.stream.network.subscriber import Received
from stethos.stream.network.wire import Message, encode


class Tally:
    def __init__(self) -> None:
        self.lost_at_bed: dict[str, int] = {}
        self.missing_samples = self.missed_messages = 0
        self._next: dict[str, int] = {}
        self.restart()

    def restart(self) -> None:
        """Count the traffic and its delays afresh. Losses are kept."""
        self.ages_s: dict[str, list[float]] = defaultdict(list)
        self.samples: Counter[str] = Counter()  # of `clean`, for each bed
        self.messages = self.message_bytes = 0

    def listen(self, subscriber: Subscriber, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left_s := end - time.monotonic()) > 0:
            if received := subscriber.receive(left_s):
                self.add(received)

    def add(self, received: Received) -> None:
        if isinstance(received, Message):
            self.messages += 1
            self.message_bytes += sum(map(len, encode(received)))
        match received:
            case AudioMessage(first_sample=first, topic=topic):
                self.missing_samples += first - self._next.get(topic, first)
                self._next[topic] = first + len(received.samples)
                if received.output == "clean":
                    self.samples[received.bed] += len(received.samples)
                    self.ages_s["clean"].append(time.time() - received.time)
            case EventMessage(type="s1" | "s2" | "s3"):
                self.ages_s["sounds"].append(time.time() - received.time)
            case StatusMessage():
                self.lost_at_bed[received.bed] = received.lost_samples
            case Missed():
                self.missed_messages += received.count
