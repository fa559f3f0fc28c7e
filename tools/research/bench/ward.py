"""A ward on one computer: beds, a hub, a dashboard and a subscriber to everything, joined by CURVE over loopback.

For another size, run: python -m stethos.tools.research.bench.ward BEDS SECONDS BLOCK_MS
"""

import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import soundfile

from stethos.devices import SimulatedPatient
from stethos.dsp.stage import RATE
from stethos.stream import Security, Subscriber
from stethos.stream.network.keys import make_keys
from stethos.tools.console import say
from stethos.tools.research.bench.ward_tally import Tally

_BLOCK_MS = 250
_SETTLE_S = 5
_FILE_S = 20
_BED_BYTES = 120e6  # a little more than one needs
_AT_ONCE = 4  # beds that load together


def run(quick: bool) -> None:
    if quick:
        hold(beds=3, seconds=5, block_ms=_BLOCK_MS)
    else:
        hold(beds=64, seconds=60, block_ms=_BLOCK_MS)


def hold(beds: int, seconds: float, block_ms: int) -> None:
    if psutil.virtual_memory().available < beds * _BED_BYTES:
        raise OSError(f"{beds} beds need about {beds * _BED_BYTES / 1e9:.0f} GB of free memory; try --quick")
    say(f"{beds} replayed beds for {seconds:g} s, in blocks of {block_ms} ms. Starting them takes a few seconds each.")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (hub_public, hub_secret), (public, secret) = make_keys(folder, "hub"), make_keys(folder, "client")
        client = ["--key", secret, "--server-key", hub_public]
        for_beds, for_subscribers = _free_endpoints()
        processes: dict[str, list[psutil.Process]] = {"bed": []}
        loading: list[subprocess.Popen[str]] = []
        for number in range(beds):
            options = ["--bed", f"bed-{number + 1}", "--hub", for_beds, "--block", block_ms, "--wait-for-subscriber"]
            loading.append(_start(stack, "run", _sound_file(folder, number), "--loop", *options, *client))
            processes["bed"].append(psutil.Process(loading[-1].pid))
            # The first alone, in case it has to compile the kernels.
            while len(loading) > (0 if number in (0, beds - 1) else _AT_ONCE - 1):
                _await(loading.pop(0), "Waiting")
        dashboard = _await(_start(stack, "dashboard", for_subscribers, "--port", 0, *client), "Dashboard")
        subscriber = stack.enter_context(Subscriber(for_subscribers, security=Security(secret, (), hub_public)))
        hub = _start(
            stack, "hub", "--beds", for_beds, "--bind", for_subscribers, "--key", hub_secret, "--allow", public
        )
        processes["hub"] = [psutil.Process(_await(hub, "Beds").pid)]
        processes |= {"dashboard, with no page open": [psutil.Process(dashboard.pid)], "subscriber": [psutil.Process()]}
        for bed in processes["bed"]:
            stack.callback(bed.kill)  # before the hub, whose going they would warn of
        _measure(subscriber, processes, seconds)


def _measure(subscriber: Subscriber, processes: dict[str, list[psutil.Process]], seconds: float) -> None:
    def cpu_s() -> dict[str, float]:
        return {role: sum(sum(p.cpu_times()[:2]) for p in group) for role, group in processes.items()}

    tally, beds = Tally(), len(processes["bed"])
    tally.listen(subscriber, _SETTLE_S)
    tally.restart()
    cpu_before, bytes_before, started = cpu_s(), _loopback_bytes(), time.monotonic()
    tally.listen(subscriber, seconds)
    seconds, sent_bytes = time.monotonic() - started, _loopback_bytes() - bytes_before
    cpu = {role: (spent - cpu_before[role]) / seconds for role, spent in cpu_s().items()}
    if len(tally.samples) < beds:
        raise OSError(f"only {len(tally.samples)} of {beds} beds were heard")

    lost = sum(tally.lost_at_bed.values())
    say(f"Samples lost at the beds: {lost}. Missing at the subscriber: {tally.missing_samples}.")
    say(
        f"Messages missed: {tally.missed_messages}. Least sound from a bed: {min(tally.samples.values()) / RATE:.1f} s."
    )
    say(f"\n{'Age at the subscriber, ms':<32}{'Count':>9}{'Median':>9}{'99%':>9}{'Most':>9}")
    for name, kind in (("Oldest sample in a `clean` block", "clean"), ("S1, S2 or S3", "sounds")):
        if ages := tally.ages_s[kind]:
            say(f"{name:<32}{len(ages):9}" + "".join(f"{1000 * a:9.0f}" for a in np.percentile(ages, (50, 99, 100))))
    say(f"\n{'Each':<32}{'% of a core':>12}{'Resident MB':>13}{'Unshared MB':>13}")
    for role, group in processes.items():
        memory = np.mean([(info.rss, info.uss) for info in (p.memory_full_info() for p in group)], axis=0) / 1e6
        say(f"{role:<32}{100 * cpu[role] / len(group):12.2f}{memory[0]:13.0f}{memory[1]:13.0f}")
    say(f"All together: {sum(cpu.values()):.2f} of {psutil.cpu_count()} cores.")
    messages, kilobytes = tally.messages / beds / seconds, tally.message_bytes / beds / seconds / 1e3
    say(f"\nEach bed sends {messages:.1f} messages a second, which hold {kilobytes:.1f} kB.")
    say(f"Its loopback traffic over all three links, with headers: {sent_bytes / beds / seconds / 1e3:.0f} kB/s.")
    if lost or tally.missing_samples or tally.missed_messages:
        raise OSError(f"this computer did not hold {beds} beds without loss")


def _start(stack: ExitStack, *arguments: object) -> "subprocess.Popen[str]":
    command = [sys.executable, "-m", "stethos.tools.research.bench.ward_child", *map(str, arguments)]
    process = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True))
    stack.callback(process.kill)
    return process


def _await(process: "subprocess.Popen[str]", word: str) -> "subprocess.Popen[str]":
    if not any(line.startswith(word) for line in process.stdout or ()):
        raise OSError("a part of the ward did not start; see its message above")
    return process


def _sound_file(folder: Path, number: int) -> Path:
    patient = SimulatedPatient(heart_rate_bpm=60 + 2 * (number % 32), s3=number % 2 == 0, hum=50, seed=number)
    soundfile.write(path := folder / f"{number}.wav", patient.render(_FILE_S).samples, patient.rate)
    return path


def _free_endpoints() -> list[str]:
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        return [f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in (one, other)]


def _loopback_bytes() -> int:
    counters = psutil.net_io_counters(pernic=True)
    return sum(counters[name].bytes_sent for name in ("lo", "lo0") if name in counters)


if __name__ == "__main__":
    try:
        beds, seconds, block_ms = map(int, sys.argv[1:])
        hold(beds, seconds, block_ms)
    except ValueError:
        sys.exit(__doc__)
    except OSError as error:
        sys.exit(f"error: {error}")
