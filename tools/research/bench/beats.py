"""Our whole chain beside two libraries that only find S1 and S2: how fast each is, and how right."""

import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stethos.devices import SimulatedPatient
from stethos.dsp.stage import RATE, Samples
from stethos.stream import Processor
from stethos.tools.display.console import needs_extra, say
from stethos.tools.research.accuracy.cases import CHILDREN, spread
from stethos.tools.research.bench.pypcg import Finder, by_hsmm, by_peaks
from stethos.tools.research.corpus import S1, S2, read_recordings
from stethos.tools.research.measures import beat_counts, f1

_Case = tuple[str, Samples, Samples]  # a group, its sound, and its rows of start, end and state
_NEAR_S = {"children": 0.06, "adults": 0.1, "simulated": 0.06}  # as in the model card
# That the HSMM is told to expect. It fails at 150, where half a beat is less than its shortest systole.
_RATES_BPM = {"children": (60, 148), "adults": (30, 120), "simulated": (45, 148)}
_TURNS, _QUICK_CASES, _SIMULATED_S = 3, 4, 20
_TRAINING_CASES, _LEAST_MARKS = 150, 12  # of each group; of each recording
_HSMM = "pyPCG, by its trained HSMM"


def run(quick: bool, recordings: Path | None = None) -> None:
    cases = list(_recorded(recordings, "check") if recordings else _simulated(0))
    if not cases:
        raise ValueError(f"{recordings} has no recording in the split check whose beats are marked in a .tsv file")
    cases = spread(cases, _QUICK_CASES) if quick else cases
    with needs_extra("bench"):
        finders = {"Stethos, the whole chain": _stethos(), "BioSPPy": _biosppy(), "pyPCG, by peaks": by_peaks()}
        training = list(_recorded(recordings, "train") if recordings else _simulated(100))
        trained = {group: _hsmm(training, group, quick) for group in {group for group, _, _ in cases}}
    names = [*finders, *[_HSMM] * all(trained.values())]
    spent_s, failures = dict.fromkeys(names, 0.0), dict.fromkeys(names, 0)
    counts: dict[tuple[str, str], list[tuple[int, int, int]]] = defaultdict(list)
    for group, sound, marked in cases:
        # In turns, so that a slow spell of the machine falls on all alike. The best also leaves out any first call.
        tries = [{name: _timed(finder, sound) for name, finder in finders.items()} for _ in range(_TURNS)]
        if _HSMM in names and (hsmm := trained[group]):  # only once, as it is slow
            tries[0][_HSMM] = _timed(hsmm, sound)
        for name, (_, found) in tries[0].items():
            spent_s[name] += min(one[name][0] for one in tries if name in one)
            failures[name] += found is None
            counts[name, group].append(beat_counts(marked, *found or (np.zeros(0), np.zeros(0)), _NEAR_S[group]))
    groups, seconds = sorted({group for group, _, _ in cases}), sum(len(sound) for _, sound, _ in cases) / RATE
    say(f"{len(cases)} recordings, {seconds / 60:.1f} minutes in all. F1 is of S1 and S2.")
    say(f"{'':<28}{'Times real time':>16}{'Failed':>8}" + "".join(f"{f'F1, {group}':>16}" for group in groups))
    for name in names:
        scores = "".join(f"{f1(np.array(counts[name, group])):16.3f}" for group in groups)
        say(f"{name:<28}{seconds / spent_s[name]:16.0f}{failures[name]:8}{scores}")
    say("The peers see a whole recording at once. Ours is live, and also separates the sound and gives every finding.")
    if _HSMM not in names:
        say("pyPCG's best method is left out, as it needs marked recordings of each group in the split train.")


def _hsmm(training: list[_Case], group: str, quick: bool) -> Finder | None:
    marked = [(sound, rows) for one, sound, rows in training if one == group and len(rows) >= _LEAST_MARKS]
    return by_hsmm(spread(marked, _QUICK_CASES if quick else _TRAINING_CASES), _RATES_BPM[group]) if marked else None


def _timed(finder: Finder, sound: Samples) -> tuple[float, tuple[Samples, Samples] | None]:
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        try:
            found = finder(sound)
        except (ValueError, IndexError):  # how the peers say that they found too few peaks
            found = None
    return time.process_time() - start, found


def _recorded(folder: Path, split: str) -> Iterator[_Case]:
    for one in read_recordings(folder, split):
        if len(one.annotated):
            yield "children" if one.source == CHILDREN else "adults", one.samples, one.annotated


def _simulated(seed: int) -> Iterator[_Case]:
    for n in range(8):
        patient = SimulatedPatient(heart_rate_bpm=55 + 12 * n, s3=n % 4 == 1, murmur=n % 4 == 2, seed=seed + n)
        scene = patient.render(_SIMULATED_S)
        marks = [(s.t, s.t, S1 if s.type == "s1" else S2) for s in scene.sounds if s.type in ("s1", "s2")]
        yield "simulated", scene.samples[:, 0].astype(float), np.array([*marks, (0, _SIMULATED_S, -1)])


def _stethos() -> Finder:
    processor = Processor()

    def find(sound: Samples) -> tuple[Samples, Samples]:
        processor.reset()
        events = processor.process(sound).events + processor.flush().events
        s1, s2 = (np.array([event.t for event in events if event.type == kind]) for kind in ("s1", "s2"))
        return s1, s2

    return find


def _biosppy() -> Finder:
    from biosppy.signals import pcg

    def find(sound: Samples) -> tuple[Samples, Samples]:
        """The steps of its `pcg` that segment."""
        peaks = pcg.find_peaks(sound, RATE)["peaks"]
        (kinds,) = pcg.identify_heart_sounds(peaks, RATE)
        return peaks[kinds == 1] / RATE, peaks[kinds == 2] / RATE

    return find
