"""Offers each bed's heart sound, and its events as markers, to Lab Streaming Layer. It needs pylsl.

python examples/lsl_outlet.py [ENDPOINT]

Each is stamped with when it was captured, not when it arrived, so it lines up with the lab's ECG. Run this on the bed's
own computer, whose clock gave those times. LSL has no keys: anyone on the network can find the streams and listen.
"""

import sys
import time

import pylsl

from stethos.stream import AudioMessage, EventMessage, Subscriber

outlets: dict[str, tuple[pylsl.StreamOutlet, pylsl.StreamOutlet]] = {}


def outlets_of(bed: str) -> tuple[pylsl.StreamOutlet, pylsl.StreamOutlet]:
    if bed not in outlets:
        sound = pylsl.StreamInfo(f"{bed} heart", "PCG", 1, 4000, "float32", f"stethos/{bed}/heart")
        # Or readers of XDF would space the samples evenly, right across a gap.
        sound.desc().append_child("synchronization").append_child_value("can_drop_samples", "true")
        marks = pylsl.StreamInfo(f"{bed} events", "Markers", 1, pylsl.IRREGULAR_RATE, "string", f"stethos/{bed}/events")
        outlets[bed] = pylsl.StreamOutlet(sound), pylsl.StreamOutlet(marks)
    return outlets[bed]


def on_lsl_clock(unix_time: float) -> float:
    """The two clocks are read afresh each time, since the system's may be set. The closest of three readings counts."""
    return unix_time + min(-time.time() + pylsl.local_clock() for _ in range(3))


with Subscriber(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556", ["audio/heart/", "event/"]) as subscriber:
    for message in subscriber:
        if isinstance(message, AudioMessage):
            last_time = message.time + (len(message.samples) - 1) / message.rate  # a chunk's stamp is its last sample's
            outlets_of(message.bed)[0].push_chunk(message.samples[:, None].copy(), on_lsl_clock(last_time))
        elif isinstance(message, EventMessage):
            words = [message.type, message.verdict or message.quality or message.value, message.text]
            words.append(None if message.number is None else f"{message.number:g}")
            outlets_of(message.bed)[1].push_sample([" ".join(filter(None, words))], on_lsl_clock(message.time))
