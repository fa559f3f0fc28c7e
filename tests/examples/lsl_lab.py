"""A bed, the outlet named by the first argument, and a lab's recorder, which saves what it got in the second."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pylsl

from stethos.devices import Replay, SimulatedPatient
from stethos.stream import AudioMessage, Pipeline, Publisher, StatusMessage, Subscriber

assert len(Path("/proc/net/route").read_text().splitlines()) <= 1, "this must run in a network namespace of its own"

outlet = subprocess.Popen([sys.executable, sys.argv[1]])
try:
    with Publisher() as publisher, Subscriber(topics=["audio/heart/", "status/"]) as subscriber:
        to_lsl = min(-time.time() + pylsl.local_clock() for _ in range(9))
        with Pipeline(Replay(SimulatedPatient()), publisher) as pipeline:
            found = (pylsl.resolve_byprop("type", kind, timeout=60)[0] for kind in ("PCG", "Markers"))
            sound, marks = inlets = [pylsl.StreamInlet(info) for info in found]
            for inlet in inlets:
                inlet.open_stream(timeout=30)
            can_drop = sound.info().desc().child("synchronization").child_value("can_drop_samples")
            pipeline.note("sat up")
            end, sent = time.monotonic() + 5, []
            while time.monotonic() < end:
                sent.append(subscriber.receive(0.1))
        for message in subscriber:
            sent.append(message)
            if isinstance(message, StatusMessage) and message.state == "ended":
                break
    samples, stamps = sound.pull_chunk(timeout=3, max_samples=400_000)
    words, word_stamps = marks.pull_chunk(timeout=0.1)
finally:
    outlet.kill()
    outlet.wait()
audio = [message for message in sent if isinstance(message, AudioMessage)]
np.savez(
    sys.argv[2],
    samples=np.ravel(samples),
    stamps=stamps,
    can_drop=can_drop,
    words=np.ravel(words),
    s1_stamps=[at for (word,), at in zip(words, word_stamps, strict=True) if word == "s1"],
    sent=np.concatenate([message.samples for message in audio]),
    captured=np.concatenate([message.time + to_lsl + np.arange(len(message.samples)) / 4000 for message in audio]),
)
