"""Plays cases through stages as `stethos process` would, on one core or several."""

import multiprocessing
import signal
import sys
import zlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple, Self

import numpy as np

from stethos.dsp.detect import Summary
from stethos.dsp.events import Event, Findings
from stethos.dsp.input.bandwidth import band_limit
from stethos.dsp.jit.arrays import peak
from stethos.dsp.stage import RATE, Samples, Stage
from stethos.stream.processing.processor import Processor
from stethos.tools.research.corpus import Recording
from stethos.tools.research.study.excerpts import Excerpt

Stages = Callable[[], Sequence[Stage]]

_PEAK_DBFS = (-30, -3)  # so that no figure rests on the level at which a collection happens to be stored


class Result(NamedTuple):
    events: list[Event]
    findings: Findings
    audio: dict[str, Samples]  # the outputs that were asked for, on the scale of the case

    def of(self, kind: str) -> list[Event]:
        return [event for event in self.events if event.type == kind]

    def times(self, kind: str) -> Samples:
        return np.array([event.t for event in self.of(kind)])


class _Task(NamedTuple):
    samples: np.ndarray
    gain: float
    rate: int = RATE
    outputs: tuple[str, ...] = ()


class _Worker:
    def __init__(self, listening: Stages, separating: Stages) -> None:
        self._stages = listening, separating
        self._processors: dict[tuple[int, bool], Processor] = {}

    def play(self, task: _Task) -> Result:
        for_sound = bool(task.outputs)
        if (task.rate, for_sound) not in self._processors:
            stages = [*self._stages[for_sound](), *band_limit(task.rate)]
            self._processors[task.rate, for_sound] = Processor(task.rate, stages)
        processor, summary = self._processors[task.rate, for_sound], Summary()
        processor.reset()
        outputs = processor.process((task.gain * task.samples).astype(np.float32)), processor.flush()
        summary.add(events := outputs[0].events + outputs[1].events)
        audio = {
            name: np.concatenate([o.audio[name] for o in outputs], dtype=float) / task.gain for name in task.outputs
        }
        return Result(events, summary.findings(len(task.samples) / task.rate), audio)


_worker: _Worker  # in a process of the pool


def _begin_work(worker: _Worker) -> None:
    global _worker
    _worker = worker
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool


def _work(task: _Task) -> Result:
    return _worker.play(task)


class Player:
    """`listening` gives events, and `separating` sound. A recording is listened to once, however often it is wanted."""

    def __init__(self, listening: Stages, separating: Stages, jobs: int = 1) -> None:
        self._worker, self._pool = _Worker(listening, separating), None
        self._heard: dict[tuple[Recording, int], Result] = {}
        if jobs > 1:
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            self._pool = ProcessPoolExecutor(jobs, context, _begin_work, (self._worker,))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def hear(
        self, recordings: Iterable[Recording], length: Callable[[int], int] = int
    ) -> list[tuple[Recording, Result]]:
        """Each with what was made of it. `length` turns its number of samples into that to cut or repeat it to."""
        wanted = [(one, length(len(one.samples))) for one in recordings]
        new = [key for key in dict.fromkeys(wanted) if key not in self._heard]
        sounds = [one.samples if count == len(one.samples) else np.resize(one.samples, count) for one, count in new]
        tasks = [_Task(x, _gain(x, zlib.crc32(one.name.encode()))) for (one, _), x in zip(new, sounds, strict=True)]
        self._heard.update(zip(new, self._play(tasks), strict=True))
        return [(key[0], self._heard[key]) for key in wanted]

    def hear_sounds(self, sounds: Iterable[Samples], as_they_are: bool = False) -> list[Result]:
        return self._play([_Task(x, 1.0 if as_they_are else _gain(x, n)) for n, x in enumerate(sounds)])

    def hear_originals(self, excerpts: Iterable[Excerpt]) -> list[Result]:
        """At their own rate and level, so that each gets what `process` and `review` give it."""
        return self._play([_Task(one.original, 1.0, one.rate) for one in excerpts])

    def separate(self, sounds: Iterable[Samples], *outputs: str, rate: int = RATE) -> list[dict[str, Samples]]:
        tasks = [_Task(x, _gain(x, n), rate, outputs) for n, x in enumerate(sounds)]
        return [result.audio for result in self._play(tasks)]

    def _play(self, tasks: list[_Task]) -> list[Result]:
        try:
            return list(self._pool.map(_work, tasks, chunksize=2) if self._pool else map(self._worker.play, tasks))
        except BrokenProcessPool:
            raise OSError("a worker was ended, perhaps for lack of memory; try fewer --jobs") from None


def _gain(x: Samples, seed: int) -> float:
    return 10 ** (np.random.default_rng(seed).uniform(*_PEAK_DBFS) / 20) / peak(x)
