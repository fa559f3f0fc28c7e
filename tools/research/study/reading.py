"""Reads a study's folder, and says what was understood."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from stethos.stream.recording import Recording as StoredSound
from stethos.tools.dashboard.marks_file import ENDING, Marks
from stethos.tools.display.console import explain, warn
from stethos.tools.inputs.sources import open_sound
from stethos.tools.research.labels.label import TITLES, Label, Unused, unused_lines
from stethos.tools.research.labels.names import people_of
from stethos.tools.research.study.excerpts import Excerpt, excerpt_of, read_windows, usable
from stethos.tools.research.study.gathering import Gathered

_MOST_NAMED = 5


def read_study(folder: Path, only: Collection[str] | None = None) -> tuple[list[Excerpt], list[str]]:
    """The labelled sounds, or `only` those so named, and lines that say what was understood. It warns of the rest."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder; give one that holds sounds and their labels (see docs/labels.md)")
    found = Gathered(folder)
    if not found.paths:
        raise ValueError(f"{folder} holds no sound files; docs/labels.md describes the folder to give")
    excerpts, used, names = list[Excerpt](), list[Label](), [n for n in found.paths if only is None or n in only]
    for name in (name for name in names if found.labels[name]):
        try:
            parts, labels = _read(name, found)
        except (ValueError, OSError) as error:
            found.unused += (Unused(one.origin._replace(text=""), explain(error)) for one in found.labels[name])
        else:
            excerpts, used = excerpts + parts, used + labels
    for warning in (*found.warnings, *unused_lines(found.unused)):
        warn(warning)
    if not excerpts:
        raise ValueError(f"no label in {folder} could be used; docs/labels.md says how to write them")
    excerpts = _with_people(excerpts, people_of(names, found.people))
    unlabelled = [name for name in names if not found.labels[name]]
    return excerpts, [*_who(excerpts, found.people, unlabelled), *(f"Read {line}" for line in found.read), *_what(used)]


def _read(name: str, found: Gathered) -> tuple[list[Excerpt], list[Label]]:
    path, labels, marks = found.paths[name], found.labels[name], found.marks.get(name, Marks(duration_s=0))
    sound = open_sound(path, marks.rate, marks.variable)
    duration_s = (windows := read_windows(sound, marks.channel, labels)).duration_s
    found.warnings += (warning.removesuffix(" (--channel chooses)") for warning in sound.warnings)
    if duration_s < 1 or (windows.samples and not any(x.any() for x in windows.samples.values())):
        raise ValueError(f"{name} is silent, or under 1 s long")
    if marks.marks and not marks.are_of(duration_s):
        reason = (
            f"was made on a sound of {marks.duration_s:.1f} s, and {name} lasts {duration_s:.1f} s; review it again"
        )
        found.unused += (Unused(one.origin, reason) for one in labels if one.origin.file.endswith(ENDING))
        labels = [one for one in labels if not one.origin.file.endswith(ENDING)]
    if isinstance(sound, StoredSound) and sound.archive.manifest.code:
        found.people.setdefault(name, sound.archive.manifest.code)
    labels = usable(labels, duration_s, found.unused)
    parts = (excerpt_of(name, path, windows, first, labels) for first in windows.samples)
    return [part for part in parts if part.labels or part.states is not None], labels


def _with_people(excerpts: list[Excerpt], people: dict[str, str]) -> list[Excerpt]:
    """Two people who share a sound are one."""
    owners = dict[str, str]()
    for one in excerpts:
        twin = owners.setdefault(one.checksum, one.name)
        if (person := people[one.name]) != people[twin]:
            warn(f"{one.name} is the same sound as {twin}, so they count as one person's")
            people = {name: people[twin] if whose == person else whose for name, whose in people.items()}
    return [replace(one, subject=people[one.name]) for one in excerpts]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun if count == 1 else 'people' if noun == 'person' else noun + 's'}"


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)


def _who(excerpts: list[Excerpt], given: Collection[str], unlabelled: list[str]) -> Iterator[str]:
    people, guessed = {one.name: one.subject for one in excerpts}, defaultdict[str, list[str]](list)
    yield f"Understood {counted(len(people), 'labelled recording')} of {counted(len({*people.values()}), 'person')}."
    for name in (name for name in people if name not in given):
        guessed[people[name]].append(name)
    if guessed:
        person, names = max(guessed.items(), key=lambda item: len(item[1]))
        yield (
            f"People were told from the files' names: {person!r} has {_some(names)}. "
            "If that is wrong, give a spreadsheet with the columns file and person."
        )
    if unlabelled:
        yield f"Left out, with no label: {_some(unlabelled)}."


def _what(labels: list[Label]) -> Iterator[str]:
    """Each meaning, with the spellings that were taken for it."""
    meanings = defaultdict[tuple[str, str], Counter[str]](Counter)
    for one in sorted(labels, key=lambda one: (list(TITLES).index(one.name), not one.present, one.start_s is not None)):
        kind = "recording" if one.start_s is None else "point" if one.start_s == one.end_s else "region"
        meanings[one.words, kind][one.origin.text] += 1
    for (words, kind), spellings in meanings.items():
        yield f"  {words}: {counted(spellings.total(), kind)}, from {_some([*map(repr, spellings)])}"
