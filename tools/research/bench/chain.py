"""What a live bed costs, and the chain's start, memory and speed, beside another version's if one is named."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import soxr

from stethos.devices import SimulatedPatient
from stethos.dsp.stage import RATE
from stethos.tools.display.console import say
from stethos.tools.research.bench import floor
from stethos.tools.research.bench.latency import run_command, sound_card_command, watch
from stethos.tools.research.bench.release import environment_of

# The input's rate and channels, and a block's seconds.
_CASES = {
    "10 ms blocks": (RATE, 1, 0.01),
    "10 ms blocks at 48 kHz": (48000, 1, 0.01),
    "The same with a reference": (48000, 2, 0.01),
    "A file": (RATE, 1, 8),
}
_Environment = dict[str, str]


def run(quick: bool, release: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        versions = [dict(os.environ)] + ([environment_of(release, scratch)] if release else [])
        say(f"{'':<44}{'This':>9}" + (f"{'Release':>9}{'Ratio':>8}" if release else ""))
        if not quick:  # an empty cache, as after installing
            versions = [one | {"NUMBA_CACHE_DIR": str(scratch / f"cache-{n}")} for n, one in enumerate(versions)]
            first = [watch(run_command(2), one) for one in versions]
            _row("First start, until sound flows, s", [seen.first_sound_s for seen in first], 1)
            _row("Memory of that run, MB", [seen.memory_mb for seen in first], 0)
        elif release:
            watch(run_command(1), versions[1])  # its kernels have never been compiled
        _paced(versions, *((3, 1) if quick else (20, 3)))
        later = [watch(run_command(2 if quick else 8), one) for one in versions]
        _row("A later start, s", [seen.first_sound_s for seen in later], 1)
        _row("Memory of `stethos run`, MB", [seen.memory_mb for seen in later], 0)
        _speeds(versions, scratch, *((8, 1) if quick else (32, 7)))


def _paced(versions: list[_Environment], seconds: int, turns: int) -> None:
    """The median of the turns. A bed that sleeps between blocks finds its caches cold, so no loop can stand for it."""
    floors, seen = [], []
    with sound_card_command(seconds) as command:
        for _ in range(turns):
            floors.append(floor.core_share(seconds / 2))
            seen.append(
                [
                    (one.core_share, np.percentile(one.ages_s["clean"], 99))
                    for one in map(partial(watch, command), versions)
                ]
            )
    shares, ages_s = np.median(seen, axis=0).T
    _row("A paced run at 48 kHz, % of a core", list(100 * shares), 1, ratio=True)
    _row("  the floor: two threads and one message", [100 * float(np.median(floors))], 1)
    _row("  times that floor", list(shares / np.median(floors)), 1)
    _row("  `clean` to a subscriber, 99%, ms", list(1000 * ages_s), 1)


def _row(name: str, figures: list[float], decimals: int, ratio: bool = False) -> None:
    cells = "".join(f"{figure:9.{decimals}f}" for figure in figures)
    between = f"{figures[0] / figures[1]:7.2f}x" if ratio and len(figures) > 1 else ""
    say(f"{name:<44}{cells:<18}{between:>8}".rstrip())


def _speeds(versions: list[_Environment], scratch: Path, seconds: int, turns: int) -> None:
    patient = partial(SimulatedPatient, s3=True, murmur=True, wheeze=True, crackles=True, hum=50)
    command = [sys.executable, "-P", str(Path(__file__).with_name("chain_child.py"))]
    with ExitStack() as stack:
        children = [
            stack.enter_context(subprocess.Popen(command, env=one, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
            for one in versions
        ]
        for name, (rate, channels, block_s) in _CASES.items():
            samples = patient(ambient=channels == 2).render(seconds).samples
            np.save(path := scratch / "sound.npy", np.ascontiguousarray(soxr.resample(samples, RATE, rate)))
            request = json.dumps([str(path), rate, round(block_s * rate)])
            # In turns, so that a slow spell of the machine falls on both alike.
            spent = np.min([[_ask(child, request) for child in children] for _ in range(turns)], axis=0)
            _row(f"{name}, times real time", list(seconds / spent), 0, ratio=True)
        for rate in (RATE, 48000):
            samples, requests = soxr.resample(patient(ecg=True).render(seconds).samples, RATE, rate), []
            for columns in (1, 2):
                np.save(path := scratch / f"{columns}.npy", np.ascontiguousarray(samples[:, :columns]))
                requests.append(json.dumps([str(path), rate, rate // 100, columns == 2]))
            alone, with_lead = np.min([[_ask(children[0], one) for one in requests] for _ in range(turns)], axis=0)
            _row(f"An ECG lead at {rate // 1000} kHz adds, %", [100 * (with_lead / alone - 1)], 0)
    say(
        f"Speeds are of a loop with warm caches: the best of {turns}, over {seconds} s of a patient with every finding."
    )


def _ask(child: "subprocess.Popen[bytes]", request: str) -> float:
    assert child.stdin and child.stdout
    child.stdin.write(request.encode() + b"\n")
    child.stdin.flush()
    if not (answer := child.stdout.readline()):
        raise OSError("the timed process ended; see its message above")
    return float(answer)
