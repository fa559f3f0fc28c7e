"""How long sound takes from the capture thread to a subscriber in another process, over loopback TCP."""

import gc
import subprocess
import sys
import threading
import time
from collections import defaultdict

import numpy as np
import psutil

from stethos.devices import Replay, SimulatedPatient
from stethos.devices.replay import BLOCK_S
from stethos.dsp.stage import OUTPUTS, Block
from stethos.stream import AudioMessage, EventMessage, Pipeline, Publisher, StatusMessage, Subscriber
from stethos.tools.console import say

_ANY_PORT = "tcp://127.0.0.1:*"
_SILENCE_S = 10  # after which the publisher is taken to have died


class _Untouched:
    """A stage that does nothing, so that only the threads and sockets are left."""

    delay_s = 0.0

    def process(self, block: Block) -> None:
        block.signals |= dict.fromkeys(OUTPUTS, block.signals["raw"])

    def reset(self) -> None:
        pass


def run(quick: bool) -> None:
    seconds = str(3 if quick else 60)
    command = ["-m", "stethos.tools.cli", "run", "simulated:s3", "--duration", seconds]
    command += ["--bind", _ANY_PORT, "--wait-for-subscriber"]
    say(f"{seconds} s each of the simulated patient, paced in blocks of {1000 * BLOCK_S:g} ms.")
    say(f"{'Milliseconds until a subscriber has it':<56}{'Count':>6}{'Median':>8}{'99%':>8}{'Most':>8}{'Target':>8}")
    # Of each block's four messages, `lung` is sent last. With a real preset, only `raw` holds that same block.
    _row("A block: threads and sockets alone", _watch(["-m", __name__, seconds])[0]["lung"] - BLOCK_S, 10)
    ages, memory_mb = _watch(command)
    _row("A block: `stethos run`, with the work of its stages", ages["raw"] - BLOCK_S)
    _row("The oldest sample in a message of `clean`", ages["clean"], 110)
    _row("S1, S2 or S3, from the sound's centre", ages["sound"], 510)
    served, _ = _watch([*command, "--dashboard", "--dashboard-port", "0"])
    _row("A block: `stethos run --dashboard`, with no browser", served["raw"] - BLOCK_S)
    say(f"Most resident memory of `stethos run`: {memory_mb:.0f} MB (target: under 300).")


def _row(name: str, ages_s: np.ndarray, target_ms: int | None = None) -> None:
    figures = "".join(f"{1000 * age:8.1f}" for age in np.percentile(ages_s, (50, 99, 100))) if len(ages_s) else ""
    say(f"{name:<56}{len(ages_s):6}{figures}{target_ms or '':>8}".rstrip())


def _watch(arguments: list[str]) -> tuple[dict[str, np.ndarray], float]:
    """Run Python with `arguments`, and give its messages' ages on arrival, by output or as `sound`, and its MB."""
    memory_mb = 0.0
    ages: dict[str, list[float]] = defaultdict(list, sound=[])
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True) as publisher:
        try:
            endpoint = next((line.split()[-1] for line in publisher.stdout or () if "Publishing" in line), None)
            if not endpoint:
                raise OSError("the publisher did not start; see its message above")
            with Subscriber(endpoint) as subscriber:
                while message := subscriber.receive(_SILENCE_S):
                    match message:
                        case AudioMessage():
                            ages[message.output].append(time.time() - message.time)
                        case EventMessage(type="s1" | "s2" | "s3"):
                            ages["sound"].append(time.time() - message.time)
                        case StatusMessage(state="ended"):
                            return {name: np.array(values) for name, values in ages.items()}, memory_mb
                        case StatusMessage():
                            memory_mb = max(memory_mb, psutil.Process(publisher.pid).memory_info().rss / 1e6)
            raise OSError("the publisher stopped sending; see its message above")
        finally:
            publisher.terminate()
            publisher.communicate()


def _publish_untouched(seconds: float) -> None:
    with Publisher(_ANY_PORT) as publisher:
        pipeline = Pipeline(Replay(SimulatedPatient()), publisher, [_Untouched()], duration_s=seconds)
        gc.freeze()  # as `stethos run` does
        say(f"Publishing on {publisher.endpoint}")
        publisher.wait_for_subscriber(threading.Event())
        with pipeline:
            pipeline.wait()


if __name__ == "__main__":
    _publish_untouched(float(sys.argv[1]))
