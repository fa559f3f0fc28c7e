"""How long sound takes from the capture thread to a subscriber in another process, over loopback TCP."""

import gc
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import soundfile
import soxr

from stethos.devices import Replay, SimulatedPatient
from stethos.dsp.stage import OUTPUTS, RATE, Block
from stethos.stream import AudioMessage, EventMessage, Pipeline, Publisher, StatusMessage, Subscriber
from stethos.tools.display.console import say

_ANY_PORT = "tcp://127.0.0.1:*"
_CARD_RATE, _BLOCK_S = 48_000, 0.01  # a sound card's own
_SILENCE_S = 120  # longer than any first start; after which the publisher is taken to have died


class _Untouched:
    """A stage that does nothing, so that only the threads and sockets are left."""

    delay_s = 0.0

    def process(self, block: Block) -> None:
        block.signals |= dict.fromkeys(OUTPUTS, block.signals["raw"])

    def reset(self) -> None:
        pass


class Seen(NamedTuple):
    ages_s: dict[str, np.ndarray]  # of the messages on arrival, by output or as `sound`
    memory_mb: float  # the most that was resident
    first_sound_s: float  # from starting the process
    core_share: float  # that all of its threads took, between the first and the last status while it ran


def run(quick: bool) -> None:
    seconds = 3 if quick else 30
    command = [*run_command(seconds), "--block", f"{1000 * _BLOCK_S:g}"]
    say(f"{seconds} s each of the simulated patient, paced in blocks of {1000 * _BLOCK_S:g} ms.")
    say(f"{'Milliseconds until a subscriber has it':<56}{'Count':>6}{'Median':>8}{'99%':>8}{'Most':>8}")
    # Only `raw` is sure to hold the block that has just come in.
    _row("A block: threads and sockets alone", watch(["-m", __name__, str(seconds)]).ages_s["raw"] - _BLOCK_S)
    _row("A block: `stethos run`, whose `raw` waits for a step", watch(command).ages_s["raw"] - _BLOCK_S)
    served = watch([*command, "--dashboard", "--dashboard-port", "0"]).ages_s
    _row("A block: the same with --dashboard, and no browser", served["raw"] - _BLOCK_S)
    with sound_card_command(seconds) as from_a_card:
        ages = watch(from_a_card).ages_s
    _row("From 48 kHz: the oldest sample in a message of `clean`", ages["clean"])
    _row("From 48 kHz: the oldest sample in a message of `heart`", ages["heart"])
    _row("From 48 kHz: S1, S2 or S3, from the sound's centre", ages["sound"])


def run_command(seconds: float, source: str = "simulated:s3") -> list[str]:
    options = ["--duration", str(seconds), "--bind", _ANY_PORT, "--wait-for-subscriber"]
    return ["-m", "stethos.tools.cli", "run", source, *options]


@contextmanager
def sound_card_command(seconds: float) -> Iterator[list[str]]:
    """A run that is paced as a sound card's is, and so has to resample. Its patient has every finding, and hum."""
    sound = SimulatedPatient(s3=True, murmur=True, wheeze=True, crackles=True, hum=50).render(max(seconds, 5)).samples
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(path := Path(folder, "patient.wav"), soxr.resample(sound, RATE, _CARD_RATE), _CARD_RATE)
        yield [*run_command(seconds, str(path)), "--block", f"{1000 * _BLOCK_S:g}"]


def _row(name: str, ages_s: np.ndarray) -> None:
    figures = "".join(f"{1000 * age:8.1f}" for age in np.percentile(ages_s, (50, 99, 100))) if len(ages_s) else ""
    say(f"{name:<56}{len(ages_s):6}{figures}")


def watch(arguments: list[str], environment: dict[str, str] | None = None) -> Seen:
    """Run Python with `arguments`, and subscribe to what it publishes."""
    memory_mb, first_sound_s, started = 0.0, 0.0, time.monotonic()
    ages: dict[str, list[float]] = defaultdict(list, sound=[])
    used: list[tuple[float, float]] = []  # the time, and the processor's seconds so far
    with subprocess.Popen(
        [sys.executable, *arguments], env=environment, stdout=subprocess.PIPE, text=True
    ) as publisher:
        try:
            endpoint = next((line.split()[-1] for line in publisher.stdout or () if "Publishing" in line), None)
            if not endpoint:
                raise OSError("the publisher did not start; see its message above")
            with Subscriber(endpoint) as subscriber:
                while message := subscriber.receive(_SILENCE_S):
                    match message:
                        case AudioMessage():
                            first_sound_s = first_sound_s or time.monotonic() - started
                            ages[message.output].append(time.time() - message.time)
                        case EventMessage(type="s1" | "s2" | "s3"):
                            ages["sound"].append(time.time() - message.time)
                        case StatusMessage(state="ended"):
                            wall_s, cpu_s = np.subtract(used[-1], used[0])
                            arrays = {name: np.array(one) for name, one in ages.items()}
                            return Seen(arrays, memory_mb, first_sound_s, cpu_s / max(wall_s, 1e-9))
                        case StatusMessage():
                            process = psutil.Process(publisher.pid)
                            memory_mb = max(memory_mb, process.memory_info().rss / 1e6)
                            used.append((time.monotonic(), sum(process.cpu_times()[:2])))
            raise OSError("the publisher stopped sending; see its message above")
        finally:
            publisher.terminate()
            publisher.communicate()


def _publish_untouched(seconds: float) -> None:
    with Publisher(_ANY_PORT) as publisher:
        pipeline = Pipeline(Replay(SimulatedPatient(), block_s=_BLOCK_S), publisher, [_Untouched()], duration_s=seconds)
        gc.freeze()  # as `stethos run` does
        say(f"Publishing on {publisher.endpoint}")
        publisher.wait_for_subscriber(threading.Event())
        with pipeline:
            pipeline.wait()


if __name__ == "__main__":
    _publish_untouched(float(sys.argv[1]))
