"""Which channels of a source to listen to."""

from collections.abc import Sequence
from itertools import chain, combinations

import numpy as np

from stethos.devices.formats import names
from stethos.devices.formats.look import Look, look_at
from stethos.devices.source import Described, Sound

_HISS = 1e-3  # -60 dBFS: an input with nothing plugged in stays below it


def check_channels(
    source: Described, channel: int | None, reference: int | None, ecg: int | None = None
) -> tuple[int, ...]:
    """The columns of the chest piece, any reference and any ECG lead, for channel numbers that count from 1.

    An `ecg` of 0 is none.
    """
    if channel is None:
        channel = min({1, 2, 3} - {reference, ecg})
    given = {"the chest piece": channel, "the reference": reference, "the ECG": ecg or None}
    roles = {role: number for role, number in given.items() if number is not None}
    for (one, number), (other, same) in combinations(roles.items(), 2):
        if number == same:
            raise ValueError(f"{one} and {other} cannot both be channel {number}")
    chosen = roles.values()
    for number in chosen:
        if not 1 <= number <= source.channels:
            has = "only one" if source.channels == 1 else f"channels 1 to {source.channels}"
            raise ValueError(f"{source.name} has no channel {number}; it has {has}")
    return tuple(number - 1 for number in chosen)


def choose_channels(
    sound: Sound, channel: int | None, reference: int | None, ecg: int | None = None
) -> tuple[int, ...]:
    """As `check_channels`, but where a file's channel is not given, it is the one that holds chest sound.

    That is the one which the file so names, or else the first that is neither dead nor an ECG. Doubt is a warning.
    """
    columns = check_channels(sound, channel, reference, ecg)
    if sound.kind != "file":
        return columns
    candidates = [column for column in range(sound.channels) if column not in columns[1:]]
    labels = getattr(sound, "labels", None) or [""] * sound.channels
    look = look_at(sound)
    chosen, remark = (columns[0], None) if channel or len(candidates) == 1 else _choose(candidates, labels, look)
    if names.is_not_sound(labels[chosen]):
        remark = f"holds {labels[chosen]} on channel {chosen + 1}, not sound, so no finding can be trusted"
    elif look.is_ecg(chosen, surely=True):
        remark = f"seems to hold an ECG on channel {chosen + 1}; if so, no finding can be trusted"
    if remark:
        _tell(sound, remark + " (--channel chooses)" * (sound.channels > 1))
    return (chosen, *columns[1:])


def find_ecg(sound: Sound, taken: Sequence[int]) -> int | None:
    """The channel that is known or named to be an ECG lead, or plainly is one, unless its column is `taken`."""
    if own := getattr(sound, "ecg_channel", None):
        return None if own - 1 in taken else int(own)
    free = [column for column in range(sound.channels) if column not in taken]
    if sound.kind != "file" or not free:
        return None
    labels, look = getattr(sound, "labels", None) or [""] * sound.channels, look_at(sound)
    unnamed = [n for n in free if not (names.is_sound(labels[n]) or names.is_not_sound(labels[n]))]
    plain = (n for n in unnamed if look.is_ecg(n) and not look.are_alike(n, taken[0]))
    if (column := next(chain((n for n in free if names.is_ecg(labels[n])), plain), None)) is None:
        return None
    _tell(sound, f"holds an ECG on channel {column + 1}; the heart is timed against it (--ecg-channel 0 leaves it out)")
    return column + 1


def _tell(sound: Sound, remark: str) -> None:
    if (warning := f"{sound.name} {remark}") not in sound.warnings:
        sound.warnings.append(warning)


def _choose(candidates: list[int], labels: Sequence[str], look: Look) -> tuple[int, str | None]:
    def spelt(column: int) -> str:
        return f"channel {column + 1}" + (f", {labels[column]}" if labels[column] else "")

    named = [n for n in candidates if names.is_sound(labels[n])]
    possible = named or [n for n in candidates if not names.is_not_sound(labels[n])] or candidates
    sounding = [n for n in possible if named or not look.is_ecg(n)]
    if not any(look.levels[n] > _HISS / 10 for n in sounding):
        sounding = possible
    levels = look.levels[sounding]
    live = [
        n
        for n, dead in zip(sounding, levels < levels.max() * np.where(levels < _HISS, 0.1, 0.01), strict=True)
        if not dead
    ]
    first, chosen = possible[0], live[0]
    if chosen != first:
        why = "is silent" if first in sounding else "seems to hold an ECG"
        return chosen, f"{why} on channel {first + 1}; using {spelt(chosen)}"
    if others := [n for n in live[1:] if not look.are_alike(chosen, n)]:
        return chosen, f"holds different signals on channels {chosen + 1} and {others[0] + 1}; using {spelt(chosen)}"
    return chosen, None
