"""Finds a folder's sounds, and gives each the labels that name it."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from stethos.devices.formats.recognise import TEXT_SUFFIXES
from stethos.stream.recording import is_recording
from stethos.tools.batch.layout import SUMMARY, owner_of
from stethos.tools.batch.search import search
from stethos.tools.dashboard.marks_file import ENDING, Marks, read_marks
from stethos.tools.display.console import explain
from stethos.tools.research.labels.label import LUNG_SOUNDS, NORMAL, Label, Origin, Unused
from stethos.tools.research.labels.names import SoundNames
from stethos.tools.research.labels.sheet import has_label_titles, is_ours, read_sheet, read_tables
from stethos.tools.research.labels.timed import read_lines, timed_labels
from stethos.tools.research.labels.vocabulary import with_normal_as

_WORKBOOKS, _UNREADABLE = (".xlsx", ".xlsm"), (".xls", ".ods", ".numbers", ".textgrid", ".eaf", ".aup3", ".lab")
_LARGEST = 20_000_000  # bytes. A larger text holds samples
_NO_SOUND = "names no sound in this folder; give it its sound's name, or a column of files"


class Gathered:
    """Sounds go by their paths from the folder. `read` says in words how each kind of file was taken."""

    def __init__(self, folder: Path) -> None:
        self._folder, passed_over = folder, list[str]()
        found = search([folder], lambda path, error: passed_over.append(explain(error)), passed_over.append)
        self.paths = {self._name(path): path for path in found}
        self.labels, self.unused = defaultdict[str, list[Label]](list), list[Unused]()
        self.people, self.marks, self.read = dict[str, str](), dict[str, Marks](), list[str]()
        self._kinds, files = Counter[str](), list(self._label_files())
        # A long table of numbers passes for sound, unless it is named after one.
        sounds = SoundNames(name for name in self.paths if not name.lower().endswith(TEXT_SUFFIXES))
        for name in (name for name in map(self._name, files) if sounds.beside(name)):
            self.paths.pop(name, None)
        self._names = SoundNames(self.paths)
        for path in files:
            try:
                self._take(path, self._name(path))
            except (ValueError, OSError) as error:
                self.unused.append(Unused(Origin(self._name(path)), getattr(error, "strerror", None) or str(error)))
        self._settle_normal()
        self.read += [f"{count} file{'s' * (count > 1)} of {kind}" for kind, count in self._kinds.items()]
        self.warnings = [text for text in passed_over if self.paths and not any(f"{p} " in text for p in files)]

    def _name(self, path: Path) -> str:
        return path.relative_to(self._folder).as_posix()

    def _label_files(self) -> Iterator[Path]:
        for place, folders, files in os.walk(self._folder):
            is_stored = is_recording(Path(place)) or SUMMARY in files
            folders[:] = [] if is_stored else sorted(name for name in folders if not name.startswith("."))
            for name in () if is_stored else sorted(files):
                is_known = name.lower().endswith((*TEXT_SUFFIXES, *_WORKBOOKS, *_UNREADABLE, ENDING))
                if is_known and not name.lower().startswith((".", "~$", "readme", "license", "licence")):
                    yield Path(place, name)

    def _take(self, path: Path, name: str) -> None:
        if name.endswith(ENDING):
            return self._take_marks(path, name)
        if name.lower().endswith(_UNREADABLE):
            raise ValueError("cannot be read; save a spreadsheet as CSV or .xlsx, and export other labels as text")
        if not path.is_file() or path.stat().st_size > _LARGEST or (name in self.paths and not has_label_titles(path)):
            return
        beside = [sound for sound in self._names.beside(name) if sound != name]
        if len(beside) > 1:
            raise ValueError(f"may be of {beside[0]} or {beside[1]}; name it after one, as in {beside[0]}{path.suffix}")
        lines = read_lines(path, name) if beside and name.lower().endswith(TEXT_SUFFIXES) else []
        if any(math.isfinite(line.start_s) for line in lines):
            has_states = name.lower().endswith(".tsv")
            self.labels[beside[0]] += timed_labels(lines, has_states, self.unused)
            self._kinds["CirCor's segmentation" if has_states else "Audacity's labels"] += 1
            return
        for title, table in read_tables(path):
            if is_ours(table):
                raise ValueError("holds what Stethos said, which is no label")
            if sheet := read_sheet(table, name + title, self._names.named, self.unused, "".join(beside)):
                self.paths.pop(name, None)
                self.read.append(f"{name}{title}: {sheet.columns}")
                for row in sheet.rows:
                    self.labels[row.sound] += row.labels
                    self.people |= {row.sound: row.person} if row.person else {}
            elif name not in self.paths and (table or not title):
                reason = "has no lines of a start, an end and a label" if beside else _NO_SOUND
                self.unused.append(Unused(Origin(name + title), reason))

    def _take_marks(self, path: Path, name: str) -> None:
        """Those of results are of the sound that was processed, wherever that is."""
        marks, sound = read_marks(path), name.removesuffix(ENDING)
        if source := owner_of(self._folder / sound):
            inside = (one for one, at in self.paths.items() if os.path.realpath(at) == source)
            self.paths.setdefault(sound := next(inside, sound), Path(source))
        elif (self._folder / sound).exists():
            self.paths.setdefault(sound, self._folder / sound)
        else:
            raise ValueError(f"is of {sound}, which is gone; rename the marks as their sound was renamed")
        self.marks[sound] = marks
        self._kinds["marks from review"] += 1
        for number, mark in enumerate(marks.marks, 1):
            label = Label(mark.name, mark.present, "", mark.start_s, mark.end_s, mark.of == "sound")
            self.labels[sound].append(label._replace(origin=Origin(name, number, label.words)))

    def _settle_normal(self) -> None:
        """A normal stretch has no wheeze and no crackles, unless the study marks only murmurs."""
        named = {label.name for labels in self.labels.values() for label in labels if label.start_s is not None}
        is_of_hearts = "murmur" in named and named.isdisjoint(LUNG_SOUNDS)
        for sound, labels in self.labels.items():
            labels = [one._replace(is_sound=not is_of_hearts) if one.name == NORMAL else one for one in labels]
            self.labels[sound] = with_normal_as(labels, ["murmur"] if is_of_hearts else list(LUNG_SOUNDS))
