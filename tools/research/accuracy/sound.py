"""The outputs: how much noise goes, how well heart and lung are parted, and what is lost of what matters."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import signal

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.accuracy.cases import CHILDREN, Excerpt, below, draw, spread
from stethos.tools.research.accuracy.figures import Case, Figure, mean_db
from stethos.tools.research.accuracy.player import Player
from stethos.tools.research.corpus import Recording
from stethos.tools.research.measures import SETTLED, correlation, lung_loss_db, murmur_loss_db, snr_db

MIXTURES = 60  # for each figure
_LUNGS_EACH = 25  # recordings from a collection
_MUFFLED = signal.butter(2, 400, fs=RATE, output="sos")  # the room, as heard through a chest piece


def denoise(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    hearts, rng = draw(recordings, "heart", MIXTURES, 1), np.random.default_rng(1)
    halved = [(one, signal.resample_poly(x, 1, 2)) for one, x in hearts]  # the papers add white noise at 2 kHz
    truths = [(one, signal.resample_poly(x, 2, 1)) for one, x in halved]
    for db in (5, 0):
        noisy = [x + below(x, rng.standard_normal(len(x)), db) for _, x in halved]
        outputs = player.separate(noisy, "heart", rate=RATE // 2)
        yield _snr(f"`heart` in white noise at {db} dB", truths, outputs, "heart")
    lungs = draw(recordings, "lung", MIXTURES, 6)
    chests = [(one, x + below(x, lung, 6)) for (one, x), (_, lung) in zip(hearts, lungs, strict=False)]
    for kind, words in (("cry", "crying"), ("noise", "room noise")):
        rooms = [signal.sosfilt(_MUFFLED, x) for _, x in draw(recordings, kind, MIXTURES, 2)]
        for output, wanted in (("heart", hearts), ("clean", chests)):
            noisy = [x + below(x, room, 0) for (_, x), room in zip(wanted, rooms, strict=False)]
            yield _snr(f"`{output}` in {words} at 0 dB", wanted, player.separate(noisy, output), output)


def contact(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    """Noise that came through a real chest piece, at the level that it has in real recordings."""
    hearts, rng = draw(recordings, "heart", MIXTURES, 7), np.random.default_rng(7)
    lungs = draw(recordings, "lung", MIXTURES, 8)
    chests = [(one, x + below(x, lung, 6)) for (one, x), (_, lung) in zip(hearts, lungs, strict=False)]
    for label, words in (("handling", "handling noise"), ("voice", "the patient's voice")):
        if clips := [one.samples for one in recordings if (one.kind, one.label) == ("contact", label)]:
            noisy = [x + below(x, _bursts(rng, clips, len(x)), -10) for _, x in chests]
            outputs = player.separate(noisy, "clean", "heart")
            yield _snr(f"`clean` in {words} at -10 dB", chests, outputs, "clean")
            yield _snr(f"`heart` in {words} at -10 dB", hearts, outputs, "heart")


def _bursts(rng: np.random.Generator, clips: list[Samples], length: int) -> Samples:
    """Clips end to end, from the moment at which scoring begins."""
    parts = [np.zeros(SETTLED.start)]
    while sum(map(len, parts)) < length:
        parts.append(clips[rng.integers(len(clips))])
    return np.concatenate(parts)


def separate(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    pairs = list(zip(draw(recordings, "heart", MIXTURES, 3), draw(recordings, "lung", MIXTURES, 4), strict=False))
    hearts = [heart for heart, _ in pairs]
    lungs = [(one, below(x, lung, 0)) for (_, x), (one, lung) in pairs]
    outputs = player.separate((x + y for (_, x), (_, y) in zip(hearts, lungs, strict=True)), "heart", "lung")
    yield _snr("`heart` in lung sound at 0 dB", hearts, outputs, "heart")
    alike = [(one, correlation(x[SETTLED], o["heart"][SETTLED])) for (one, x), o in zip(hearts, outputs, strict=True)]
    yield Figure("Correlation of `heart` in lung sound at 0 dB", alike, np.mean, ".3f")
    yield _snr("`lung` in heart sound at 0 dB", lungs, outputs, "lung")


def preserve(recordings: list[Recording], player: Player) -> Iterator[Figure]:
    murmurs = [one for one in recordings if one.source == CHILDREN and one.murmur == "present" and len(one.annotated)]
    played = zip(murmurs, player.separate((one.samples for one in murmurs), "heart"), strict=True)
    losses = [(one, murmur_loss_db(one.samples, output["heart"], one.annotated)) for one, output in played]
    yield from _losses("Murmur lost from `heart`", losses)
    sick = [one for one in recordings if one.kind == "lung" and one.label != "Normal"]
    sources = sorted({one.source for one in sick})
    sick = [one for source in sources for one in spread([r for r in sick if r.source == source], _LUNGS_EACH)]
    outputs = player.separate((one.samples for one in sick), "lung", "clean")
    for name in ("lung", "clean"):
        losses = [(one, lung_loss_db(one.samples, output[name])) for one, output in zip(sick, outputs, strict=True)]
        yield from _losses(f"Wheeze and crackle lost from `{name}`", losses)


def _snr(words: str, truths: list[Excerpt], outputs: list[dict[str, Samples]], name: str) -> Figure:
    pairs = zip(truths, outputs, strict=False)  # there are no outputs where a kind of noise is lacking
    return mean_db(f"SNR of {words}", ((one, snr_db(x[SETTLED], output[name][SETTLED])) for (one, x), output in pairs))


def _losses(name: str, cases: list[Case]) -> Iterator[Figure]:
    yield Figure(f"{name}, median dB", cases, np.median, "z.1f")
    yield Figure(f"{name}, 90th percentile dB", cases, partial(np.percentile, q=90), "z.1f")
