"""How long sound takes from the capture thread to a subscriber in another process, over loopback TCP."""

import gc
import subprocess
import sys
import threading
import time
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import psutil

from stethos.devices import Replay, SimulatedPatient
from stethos.dsp.stage import OUTPUTS, Block
from stethos.stream import AudioMessage, EventMessage, Pipeline, Publisher, StatusMessage, Subscriber
from stethos.tools.console import say

_ANY_PORT = "tcp://127.0.0.1:*"
_BLOCK_S = 0.01  # a sound card's own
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


def run(quick: bool) -> None:
    seconds = 3 if quick else 30
    command = [*run_command(seconds), "--block", f"{1000 * _BLOCK_S:g}"]
    say(f"{seconds} s each of the simulated patient, paced in blocks of {1000 * _BLOCK_S:g} ms.")
    say(f"{'Milliseconds until a subscriber has it':<56}{'Count':>6}{'Median':>8}{'99%':>8}{'Most':>8}")
    # Only `raw` is sure to hold the block that has just come in.
    _row("A block: threads and sockets alone", watch(["-m", __name__, str(seconds)]).ages_s["raw"] - _BLOCK_S)
    ages = watch(command).ages_s
    _row("A block: `stethos run`, with the work of its stages", ages["raw"] - _BLOCK_S)
    _row("The oldest sample in a message of `clean`", ages["clean"])
    _row("The oldest sample in a message of `heart`", ages["heart"])
    _row("S1, S2 or S3, from the sound's centre", ages["sound"])
    served = watch([*command, "--dashboard", "--dashboard-port", "0"]).ages_s
    _row("A block: `stethos run --dashboard`, with no browser", served["raw"] - _BLOCK_S)


def run_command(seconds: float) -> list[str]:
    options = ["--duration", str(seconds), "--bind", _ANY_PORT, "--wait-for-subscriber"]
    return ["-m", "stethos.tools.cli", "run", "simulated:s3", *options]


def _row(name: str, ages_s: np.ndarray) -> None:
    figures = "".join(f"{1000 * age:8.1f}" for age in np.percentile(ages_s, (50, 99, 100))) if len(ages_s) else ""
    say(f"{name:<56}{len(ages_s):6}{figures}")


def watch(arguments: list[str], environment: dict[str, str] | None = None) -> Seen:
    """Run Python with `arguments`, and subscribe to what it publishes."""
    memory_mb, first_sound_s, started = 0.0, 0.0, time.monotonic()
    ages: dict[str, list[float]] = defaultdict(list, sound=[])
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
                            return Seen({name: np.array(one) for name, one in ages.items()}, memory_mb, first_sound_s)
                        case StatusMessage():
                            memory_mb = max(memory_mb, psutil.Process(publisher.pid).memory_info().rss / 1e6)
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
