"""The process behind `make_report`. It reads its parent's excerpts, and prints the report."""

import os
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np

from stethos.dsp.events import Findings, change_events
from stethos.dsp.stage import OUTPUTS
from stethos.stream.processing.processor import Output
from stethos.tools.dashboard.past.stretch import spans_of
from stethos.tools.dashboard.reports import Excerpt
from stethos.tools.report.sites import sites_report
from stethos.tools.report.stretch import stretch_report
from stethos.tools.stored.clock import Clock
from stethos.tools.stored.subject import About
from stethos.tools.stored.tracks import as_outputs


class _Subject:
    """An excerpt as a sound of its own, which begins at 0 with the findings that held then."""

    def __init__(self, excerpt: Excerpt) -> None:
        self._stretch = excerpt.stretch
        clock = Clock([] if excerpt.time is None else [(0.0, excerpt.time)])
        self.about = About(Path(), excerpt.name, excerpt.preset, [], None, excerpt.bed, excerpt.simulated, clock)

    def outputs(self) -> Iterator[Output]:
        stretch = self._stretch
        events = change_events(Findings(), Findings(**stretch.findings), 0.0)
        for event in sorted(stretch.events, key=lambda event: event.t):
            t = round(event.t - stretch.start_s, 4)
            if t >= 0:
                events.append(msgspec.structs.replace(event, t=t))
            elif (left_s := t + (event.duration_s or 0)) > 0:
                events.append(msgspec.structs.replace(event, t=0.0, duration_s=left_s))
        audio = {name: samples for name, samples in stretch.audio.items() if name in OUTPUTS}
        if not audio.keys() >= set(OUTPUTS[1:]):
            raise ValueError("some of this sound never came")
        heard = np.all([~np.isnan(samples) for samples in audio.values()], axis=0)
        blocks = [(start, {name: audio[name][start:end] for name in audio}) for start, end in spans_of(heard)]
        return as_outputs(audio, blocks, events, stretch.count)


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(10)  # a bed on this computer comes first
    excerpts, of_sites = pickle.load(sys.stdin.buffer)
    subjects = [(excerpt.name, _Subject(excerpt)) for excerpt in excerpts]
    try:
        page = sites_report(subjects, excerpts[0].bed) if of_sites else stretch_report(subjects[0][1])
    except ValueError as error:
        sys.exit(str(error))
    sys.stdout.buffer.write(page.encode())


if __name__ == "__main__":
    main()
