"""Our side of the table of claims in docs/evaluation.md: python -m stethos.tools.research.evaluate.claims FOLDER"""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, cycle, islice, pairwise, zip_longest
from pathlib import Path

import numpy as np
import typer

from stethos.dsp import itd_separate, locate_s3
from stethos.dsp.stage import RATE, Samples
from stethos.stream.processing.presets import PRESETS
from stethos.stream.processing.processor import Processor
from stethos.stream.processing.settings import Settings
from stethos.tools.display.console import say
from stethos.tools.research.corpus import SYSTOLE, Recording, read_recordings
from stethos.tools.research.evaluate import trial
from stethos.tools.research.evaluate.cancelling import canceller_figures
from stethos.tools.research.measures import MEASURES, murmur_loss_db
from stethos.tools.research.tune.search import tune_filter

_SECONDS = 6
_SLOW_SHARE = 0.3  # of the cases, for the ensembles and the swarms
_Mixtures = list[tuple[Samples, Samples]]


def claims(folder: Path, split: str = "check", cases: int = 20) -> None:
    """Repeat each paper's experiment on the clear recordings of one split."""
    recordings = read_recordings(folder, split)
    clear, rng = [one for one in recordings if one.clear], np.random.default_rng(0)
    hearts, lungs, cries = (_draw([r for r in clear if r.kind == k], cases, rng) for k in ("heart", "lung", "cry"))
    children = _draw([one for one in clear if one.source == "circor"], cases, rng)

    def white(cleans: list[Samples]) -> list[Samples]:
        return [trial.white_noise(len(x), rng) for x in cleans]

    say(f"{'':<36}" + "".join(f"{name:>10}" for name in MEASURES))
    for level in (8, -8):
        _compare(f"Lung sound, {level} dB over heart", _mixed(lungs, hearts, level), ("avmd", "vmd"), "lung")
    zhang = ("vwg", "vgw", "wavelet", "low-pass")
    for level in (5, 10):
        _compare(f"Children, {level} dB over white noise", _mixed(children, white(children), level), zhang)
    _compare("Children, 0 dB over crying", _mixed(children, cries, 0), zhang)
    noisy, few = _mixed(hearts, white(hearts), 0), math.ceil(cases * _SLOW_SHARE)
    _compare("Heart, 0 dB over white noise", noisy, ("vmd-wavelet", "vmd", "wavelet", "low-pass"))
    _compare(f"The first {few} of those", noisy[:few], ("vmd-wavelet", "ceemdan", "eemd"))
    chests = _mixed(hearts, lungs, 0)
    _compare("Heart, 0 dB over lung sound", chests, ("itd", "emd", "hvd", "low-pass"))
    _adaptive_filters(chests)
    _swarms(chests[:few])
    _third_sounds([one for one in clear if one.kind == "heart"], lungs)
    _murmurs([one for one in recordings if one.murmur == "present" and one.states is not None][::2][:cases])
    noises = _draw([one for one in clear if one.kind == "noise"], cases, rng)
    for line in canceller_figures(recordings, hearts, {"crying": cries, "room noise": noises, "white": white(hearts)}):
        say(line)


def _excerpt(recording: Recording) -> Samples:
    """From where its annotation begins. Below 80 Hz, a lung recording is mostly rumble and the patient's heart."""
    states = recording.states
    start = 0 if states is None else round(states[states[:, 2] > 0][0, 0] * RATE)
    start = min(start, max(0, len(recording.samples) - _SECONDS * RATE))
    return trial.high_passed(recording.samples, 80 if recording.kind == "lung" else 20)[start:][: _SECONDS * RATE]


def _draw(recordings: list[Recording], count: int, rng: np.random.Generator) -> list[Samples]:
    """From each source in turn."""
    shuffled = [recordings[index] for index in rng.permutation(len(recordings))]
    pools = [[one for one in shuffled if one.source == source] for source in sorted({r.source for r in recordings})]
    return [_excerpt(one) for one in islice(cycle(filter(None, chain(*zip_longest(*pools)))), count)]


def _mixed(cleans: list[Samples], noises: list[Samples], snr_db: float) -> _Mixtures:
    return [trial.mixture(clean, noise, snr_db) for clean, noise in zip(cleans, cycle(noises))]


def _row(name: str, mixtures: _Mixtures, recover: trial.Recover) -> None:
    found = trial.mean_measures(mixtures, recover)
    say(f"  {name:<34}" + "".join(f"{found[key]:z10{form}}" for key, form in MEASURES.items()))


def _compare(title: str, mixtures: _Mixtures, names: Iterable[str], wanted: trial.Wanted = "heart") -> None:
    say(title)
    _row("unprocessed", mixtures, lambda x: x)
    for name in names:
        _row(name, mixtures, (trial.live_preset if name in PRESETS else trial.comparator)(name, Settings(), wanted))


def _adaptive_filters(mixtures: _Mixtures) -> None:
    usual = Settings().rls
    variants = {f"rls, λ = {value}": replace(usual, forgetting=value) for value in (0.1, 0.5, 0.9, usual.forgetting)}
    variants |= {f"{name}, μ = {usual.step}": replace(usual, algorithm=name) for name in ("lms", "nlms")}
    for name, parameters in variants.items():
        _row(name, mixtures, trial.live_preset("rls", Settings(rls=parameters), "heart"))


def _swarms(mixtures: _Mixtures) -> None:
    say(f"Tuning λ on the first {len(mixtures)} of those")
    for name, dynamic in (("PSO", False), ("DNL-PSO", True)):
        tuned = [tune_filter(truth, noisy, Settings(), dynamic) for truth, noisy in mixtures]
        before, after, trials = np.mean([(one.before, one.after, one.evaluations) for one in tuned], axis=0)
        say(f"  {name}: correlation from {before:.4f} to {after:.4f}, in {trials:.0f} trials")


def _third_sounds(hearts: list[Recording], lungs: list[Samples]) -> None:
    """The paper's one-beat rule under lung sound, after each S2 that the default preset finds in the clean sound."""
    processor, noises = Processor(), cycle(lungs)
    for label, title in (("yes", "with"), ("no", "without")):
        chosen, found = [one for one in hearts if one.s3 == label], []
        for recording in chosen:
            truth, noisy = trial.mixture(trial.high_passed(recording.samples, 20), next(noises), 5)
            processor.reset()
            heart, events = itd_separate(noisy).heart, processor.process(truth / 2).events
            for this, following in pairwise(event for event in events if event.type in ("s1", "s2")):
                if (this.type, following.type) == ("s2", "s1"):
                    found.append(locate_s3(heart, this.t, next_s1_s=following.t) is not None)
        say(f"S3 found in {sum(found)} of {len(found)} beats of {len(chosen)} recordings {title} one")


def _murmurs(recordings: list[Recording]) -> None:
    """Over the first eight systoles of each."""
    for name in list(PRESETS)[1:] if recordings else ():
        recover, losses = trial.live_preset(name, Settings(), "heart"), []
        for one in recordings:
            systoles = one.annotated[one.annotated[:, 2] == SYSTOLE][:8]
            x = one.samples[: round((systoles[-1, 1] + 1) * RATE)]
            losses.append(murmur_loss_db(x, recover(x), systoles))
        say(f"Murmur lost by {name}: {np.median(losses):.1f} dB, the median of {len(losses)}")


if __name__ == "__main__":
    typer.run(claims)
