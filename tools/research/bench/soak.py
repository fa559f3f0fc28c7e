"""A day of signal at full speed through a bed that records under a cap and serves its page, scored as it goes."""

import math
import tempfile
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import soxr

from stethos.devices import Replay, SimulatedPatient
from stethos.devices.source import Frames
from stethos.dsp.stage import RATE, Samples
from stethos.stream import AudioMessage, EventMessage, Missed, Pipeline, Publisher, StatusMessage, Subscriber
from stethos.stream.network.sockets import private_endpoint
from stethos.stream.recording import Archive, Recorder
from stethos.stream.recording.layout import INPUT, track_name
from stethos.stream.recording.retention import Retention, dated_folder
from stethos.tools.dashboard import serve_in_background
from stethos.tools.display.console import say

_KINDS = ("s1", "s2", "s3")
_NEAR_S = 0.05  # an event this close to a true sound has found it
_DECIDED_S = 1  # later, every event of a moment has been sent
_CAP_BYTES_PER_S = 3500  # of the whole soak: 0.3 GB for a day, which is about a fifth of its sound
_PAGE_GROWTH_MB = 30.0  # the dashboard keeps a day's trends
_MOST_GROWTH_MB, _MOST_DRIFT_MS, _MOST_F1_LOST, _MOST_DB_LOST = 5.0, 2.0, 0.01, 0.5


@dataclass(frozen=True)
class Period:
    """`early_ms` is the median by which an S1 event comes before the true S1: a drift in sample time would move it."""

    end_s: float
    memory_mb: float
    missed: int  # samples that were lost or out of place, and messages that did not arrive
    early_ms: float
    heart_snr_db: float
    f1: dict[str, float]
    page_mb: float = 0.0  # the dashboard's process
    stored_mb: float = 0.0
    cap_mb: float = math.inf
    unstored: bool = False  # the recording has a gap, or lacks its latest sound or beats


class _Patient:
    """The simulated patient as a sound card would give it, so that the resampler runs too. It keeps the truth."""

    name, kind, rate, channels, frames = "simulated patient", "simulated", 44_100, 2, None

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.sounds: dict[str, deque[float]] = defaultdict(deque)
        self._seconds: deque[Samples] = deque()
        self._heart = np.empty(0)

    def blocks(self, frames: int) -> Iterator[Frames]:
        resampler = soxr.ResampleStream(RATE, self.rate, self.channels)
        for scene in SimulatedPatient(s3=True, wheeze=True, hum=50, ambient=True).scenes():
            self._seconds.append(scene.heart)
            for sound in scene.sounds:
                self.sounds[sound.type].append(sound.t)
            samples = resampler.resample_chunk(scene.samples)
            yield from (samples[first : first + frames] for first in range(0, len(samples), frames))

    def heart(self, count: int) -> Samples:
        """The next samples of the true heart sound."""
        while len(self._heart) < count:
            self._heart = np.concatenate((self._heart, self._seconds.popleft()))
        taken, self._heart = np.split(self._heart, [count])
        return taken


def run(quick: bool) -> None:
    count, period_s = (3, 60) if quick else (24, 3600)
    say(f"{count} periods of {period_s} s: a simulated patient with an S3, a wheeze, hum and room noise, at 44100 Hz.")
    say("   Hours  Memory, MB  Missed  S1 early, ms  Heart SNR, dB  F1 of S1     S2     S3  Page, MB  Stored, MB")
    periods, start = [], time.monotonic()
    for p in soak(count, period_s):
        periods.append(p)
        scores = "".join(f"{p.f1[kind]:7.3f}" for kind in _KINDS) + f"{p.page_mb:10.1f}{p.stored_mb:12.1f}"
        say(f"{p.end_s / 3600:8.2f}{p.memory_mb:12.1f}{p.missed:8}{p.early_ms:14.2f}{p.heart_snr_db:15.2f}   {scores}")
    say(f"It ran at {count * period_s / (time.monotonic() - start):.0f}x real time, simulation and scoring included.")
    if found := faults(periods):
        raise ValueError(f"the soak failed: {'; '.join(found)}")
    say(f"The compact recording stayed within {periods[-1].cap_mb:.1f} MB, and had no gap.")
    say("Memory was flat, sample time held, and the last period was as accurate as the first.")


def faults(periods: list[Period]) -> list[str]:
    first, last = periods[0], periods[-1]
    holds = {
        "memory grew": last.memory_mb - first.memory_mb <= _MOST_GROWTH_MB,
        "the dashboard's memory grew": last.page_mb - first.page_mb <= _PAGE_GROWTH_MB,
        "the cap was passed": all(period.stored_mb <= period.cap_mb for period in periods),
        "the recording lacks what it should hold": not any(period.unstored for period in periods),
        "samples or messages were missed": not any(period.missed for period in periods),
        "sample time drifted": abs(last.early_ms - first.early_ms) <= _MOST_DRIFT_MS,
        "the heart sound got worse": first.heart_snr_db - last.heart_snr_db <= _MOST_DB_LOST,
        "the events got worse": all(first.f1[kind] - last.f1[kind] <= _MOST_F1_LOST for kind in _KINDS),
    }
    return [fault for fault, held in holds.items() if not held]


def soak(count: int, period_s: int) -> Iterator[Period]:
    patient, cap_bytes = _Patient(), _CAP_BYTES_PER_S * count * period_s
    with ExitStack() as stack:
        publisher = stack.enter_context(Publisher("tcp://127.0.0.1:*"))
        subscriber = stack.enter_context(Subscriber(publisher.endpoint, ("audio/heart/", "event/", "status/")))
        folder = dated_folder(Path(stack.enter_context(tempfile.TemporaryDirectory())), publisher.bed)
        recorder = Recorder(folder, sound="compact", retention=Retention(gigabytes=cap_bytes / 1e9))
        pipeline = Pipeline(Replay(patient, math.inf), publisher, reference_channel=2, sinks=[recorder])
        others, endpoint = psutil.Process().children(), publisher.also_bind(stack.enter_context(private_endpoint()))
        stack.enter_context(serve_in_background(endpoint, 0, pipeline, folder))
        (page,) = set(psutil.Process().children()) - set(others)
        publisher.wait_for_subscriber(threading.Event())
        events: dict[str, deque[float]] = defaultdict(deque)
        position = 0
        with pipeline:
            for end_s in range(period_s, count * period_s + 1, period_s):
                missed, power, error = 0, 0.0, 0.0
                while position < (end_s + _DECIDED_S) * RATE:
                    match message := subscriber.receive():
                        case AudioMessage():
                            truth = patient.heart(len(message.samples))
                            power, error = power + np.sum(truth**2), error + np.sum((message.samples - truth) ** 2)
                            missed += abs(message.first_sample - position)
                            position = message.first_sample + len(truth)
                        case EventMessage() if message.type in _KINDS:
                            events[message.type].append(message.t)
                        case Missed():
                            missed += message.count
                        case StatusMessage(state="ended"):
                            return  # only a fault ends it, and leaving raises that
                unstored = bool(recorder.warning) or not _holds(folder, events["s1"])
                found = {kind: _match(patient.sounds[kind], events[kind], end_s) for kind in _KINDS}
                memory_mb, f1 = psutil.Process().memory_info().rss / 1e6, {kind: found[kind][0] for kind in _KINDS}
                yield Period(
                    *(end_s, memory_mb, missed, found["s1"][1], 10 * math.log10(power / error), f1),
                    page_mb=page.memory_info().rss / 1e6,
                    stored_mb=_size(folder) / 1e6,
                    cap_mb=cap_bytes / 1e6,
                    unstored=unstored,
                )


def _holds(folder: Path, beats: deque[float]) -> bool:
    """Whether the recording has its newest sound, and the beats that were sent for its last stored minute."""
    archive = Archive(folder)
    end_s = min(archive.duration_s, beats[-1] if beats else 0) - _DECIDED_S
    start_s = max(end_s - 60, beats[0] if beats else 0)
    stored = [event.t for event in archive.events(start_s, end_s) if event.type == "s1"]
    newest = archive.path / track_name(INPUT, archive.parts[-1].part or 0) if archive.parts else None
    has_sound = bool(newest and (newest.exists() or newest.with_suffix(".flac").exists()))
    return has_sound and not archive.losses and stored == [t for t in beats if start_s <= t < end_s]


def _size(folder: Path) -> int:
    size = 0
    for path in folder.iterdir():
        with suppress(FileNotFoundError):  # it has just been packed or removed
            size += path.stat().st_size
    return size


def _match(truths: deque[float], events: deque[float], end_s: float) -> tuple[float, float]:
    """Take the times before `end_s` from each, and give the F1 score and the median lead in ms."""
    leads, unmatched = [], 0
    while truths and truths[0] < end_s:
        truth = truths.popleft()
        while events and events[0] < truth - _NEAR_S:
            events.popleft()
            unmatched += 1
        if events and events[0] <= truth + _NEAR_S:
            leads.append(1000 * (truth - events.popleft()))
        else:
            unmatched += 1
    return 2 * len(leads) / (2 * len(leads) + unmatched), float(np.median(leads)) if leads else math.nan
