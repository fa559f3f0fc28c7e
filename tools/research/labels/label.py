"""What someone says is true of a recording, and where they said it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

BEAT_PARTS = ("s1", "systole", "s2", "diastole")  # CirCor's states 1 to 4
HEART_SOUNDS, LUNG_SOUNDS = ("s1", "s2", "s3", "s4"), ("wheeze", "crackles")
VERDICTS = ("murmur", "wheeze", "crackles", "s3", "s4", "rhythm")
NORMAL = "normal"  # stands for the absence of whatever the labels around it name
TITLES = {"s1": "S1", "s2": "S2", "systole": "systole", "diastole": "diastole", "s3": "S3", "s4": "S4"}
TITLES |= {"murmur": "murmur", "rhythm": "irregular rhythm", "wheeze": "wheeze", "crackles": "crackles"}


class Origin(NamedTuple):
    file: str
    line: int = 0  # or row, or mark; 0 is the whole file
    text: str = ""


class Label(NamedTuple):
    """Without times it is of the whole recording. One that `is_sound` is about events, and others about verdicts."""

    name: str  # one of `TITLES`
    present: bool = True
    timing: str = ""  # of a murmur: systolic or diastolic
    start_s: float | None = None
    end_s: float | None = None
    is_sound: bool = False
    origin: Origin = Origin("")

    @property
    def words(self) -> str:
        return f"{'no ' * (not self.present)}{self.timing + ' ' * bool(self.timing)}{TITLES[self.name]}"

    def span(self, duration_s: float) -> tuple[float, float]:
        return (0.0, duration_s) if self.start_s is None or self.end_s is None else (self.start_s, self.end_s)


class Unused(NamedTuple):
    origin: Origin
    reason: str  # with the remedy


def unused_lines(unused: Iterable[Unused]) -> Iterator[str]:
    """Each is named. Those of one file that say the same share a line."""
    lines = defaultdict[tuple[str, str, str], dict[int, None]](dict)
    for (file, line, text), reason in unused:
        lines[file, text, reason][line] = None
    for (file, text, reason), numbers in lines.items():
        word = "mark" if file.endswith(".json") else "line"
        where = f", {word}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}" * any(numbers)
        yield f"not used: {file}{where}: {f'{text!r} ' * bool(text)}{reason}"
