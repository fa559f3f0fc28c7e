"""A ward on one computer: `stethos ward` with its dashboard, and a subscriber to everything over CURVE on loopback.

For another size, run: python -m stethos.tools.research.bench.ward BEDS SECONDS BLOCK_MS
"""

import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import soundfile

from stethos.devices import SimulatedPatient
from stethos.dsp.stage import RATE
from stethos.stream import Security, Subscriber
from stethos.stream.network.keys import make_keys
from stethos.tools.display.console import say
from stethos.tools.research.bench.ward_tally import Tally

_BLOCK_MS = 250
_SETTLE_S = 5
_FILE_S = 90  # outlasts the usual run, or every bed would start its findings afresh at once
_PATIENTS = 64  # different sounds


def run(quick: bool) -> None:
    if quick:
        hold(beds=3, seconds=5, block_ms=_BLOCK_MS)
    else:
        hold(beds=64, seconds=60, block_ms=_BLOCK_MS)


def hold(beds: int, seconds: float, block_ms: int) -> None:
    say(f"{beds} replayed beds for {seconds:g} s, in blocks of {block_ms} ms.")
    with tempfile.TemporaryDirectory() as folder:
        with _ward(Path(folder, "one"), 1, block_ms) as (subscriber, processes):
            Tally().listen(subscriber, min(_SETTLE_S, seconds))
            alone_mb = processes["ward"].memory_info().rss / 1e6
        with _ward(Path(folder, "all"), beds, block_ms) as (subscriber, processes):
            _measure(subscriber, processes, seconds, beds, alone_mb)


@contextmanager
def _ward(folder: Path, beds: int, block_ms: int) -> Iterator[tuple[Subscriber, dict[str, psutil.Process]]]:
    folder.mkdir()
    (ward_public, _), (_, secret) = make_keys(folder, "ward"), make_keys(folder, "client")
    lines = [f"block = {block_ms}", "loop = true", "wait-for-subscriber = true", 'bind = "tcp://127.0.0.1:*"']
    lines += ['key = "ward.key_secret"', 'allow = "client.key"']
    for number in range(beds):
        lines += ["[[bed]]", f'name = "bed-{number + 1}"', f'source = "{_sound_file(folder, number % _PATIENTS)}"']
    (path := folder / "ward.toml").write_text("\n".join(lines))
    command = [sys.executable, "-m", "stethos.tools.research.bench.ward_child", "ward", str(path)]
    with subprocess.Popen(
        [*command, "--dashboard-port", "0"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as ward:
        try:
            assert ward.stdout
            if not (endpoint := next((line.split()[-1] for line in ward.stdout if "Publishing" in line), None)):
                raise OSError("the ward did not start; see its message above")
            threading.Thread(target=deque, args=(ward.stdout, 0), daemon=True).start()  # the log is read and dropped
            process = psutil.Process(ward.pid)
            others = {"dashboard, with no page open": process.children()[0], "subscriber": psutil.Process()}
            with Subscriber(endpoint, security=Security(secret, (), ward_public)) as subscriber:
                yield subscriber, {"ward": process} | others
        finally:
            ward.kill()


def _measure(
    subscriber: Subscriber, processes: dict[str, psutil.Process], seconds: float, beds: int, alone_mb: float
) -> None:
    def cpu_s() -> dict[str, float]:
        return {role: sum(process.cpu_times()[:2]) for role, process in processes.items()}

    tally = Tally()
    tally.listen(subscriber, _SETTLE_S)
    tally.restart()
    cpu_before, started = cpu_s(), time.monotonic()
    tally.listen(subscriber, seconds)
    seconds = time.monotonic() - started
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
    say(f"\n{'Process':<32}{'% of a core':>12}{'Resident MB':>13}")
    memory_mb = {role: process.memory_info().rss / 1e6 for role, process in processes.items()}
    for role in processes:
        say(f"{role:<32}{100 * cpu[role]:12.1f}{memory_mb[role]:13.0f}")
    further_mb = (memory_mb["ward"] - alone_mb) / max(beds - 1, 1)
    say(f"{'each further bed':<32}{100 * cpu['ward'] / beds:12.2f}{further_mb:13.1f}")
    say(f"All together: {sum(cpu.values()):.2f} of {psutil.cpu_count()} cores.")
    messages, kilobytes = tally.messages / beds / seconds, tally.message_bytes / beds / seconds / 1e3
    say(f"\nEach bed sends {messages:.1f} messages a second, which hold {kilobytes:.1f} kB.")
    if lost or tally.missing_samples or tally.missed_messages:
        raise OSError(f"this computer did not hold {beds} beds without loss")


def _sound_file(folder: Path, number: int) -> str:
    patient = SimulatedPatient(heart_rate_bpm=60 + 2 * (number % 32), s3=number % 2 == 0, hum=50, seed=number)
    if not (path := folder / f"{number}.wav").exists():
        soundfile.write(path, patient.render(_FILE_S).samples, patient.rate)
    return path.name


if __name__ == "__main__":
    try:
        beds, seconds, block_ms = map(int, sys.argv[1:])
        hold(beds, seconds, block_ms)
    except ValueError:
        sys.exit(__doc__)
    except OSError as error:
        sys.exit(f"error: {error}")
