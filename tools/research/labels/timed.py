"""Files with a start, an end and a label on each line: Audacity's label tracks, and CirCor's segmentations."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from stethos.tools.research.labels.label import BEAT_PARTS, HEART_SOUNDS, LUNG_SOUNDS, NORMAL, Label, Origin, Unused
from stethos.tools.research.labels.text import read_text
from stethos.tools.research.labels.vocabulary import UNKNOWN, labels_in

BAD_TIMES = "needs a start and an end in seconds, with the end not before the start"

_SECONDS = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"
_LINES = [
    re.compile(rf'"?({seconds})"?{between}"?({seconds})"?(?:{between}(.*))?', re.IGNORECASE)
    for seconds, between in ((_SECONDS, r"(?:\s*;\s*|\s+)"), (_SECONDS.replace(",", ""), r"\s*,\s*"))
]
_COMMENT = re.compile(r"(^|\s)#(?!N/A|[A-Z/0]+[!?]).*")  # a spreadsheet's error begins so too
_LONGEST_GALLOP_S = 0.3  # a longer region says that its beats have one


class Line(NamedTuple):
    start_s: float  # both are NaN if the line does not begin with two numbers
    end_s: float
    origin: Origin


def read_lines(path: Path, name: str) -> list[Line]:
    """Less the empty ones, comments, and those on which Audacity gives a label's frequencies."""
    lines = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if (line := _COMMENT.sub("", line).strip()) and not line.startswith("\\"):
            matches = (match.groups("") for form in _LINES if (match := form.fullmatch(line)))
            start, end, text = next(matches, ("", "", line))
            lines.append(Line(seconds_in(start), seconds_in(end), Origin(name, number, text.strip('"'))))
    return lines


def seconds_in(text: str) -> float:
    """Of 61.5, 61,5 or 1:01.5; otherwise NaN."""
    if not re.fullmatch(rf"(?:\d+:){{0,2}}{_SECONDS}", text, re.IGNORECASE):
        return math.nan
    return sum(float(part) * 60**place for place, part in enumerate(reversed(text.replace(",", ".").split(":"))))


def state_in(line: Line) -> int | None:
    return int(state) if (state := seconds_in(line.origin.text)) in range(len(BEAT_PARTS) + 1) else None


def timed_labels(lines: list[Line], has_states: bool, unused: list[Unused]) -> list[Label]:
    """Only a file that `has_states` has CirCor's numbers. In another, 2 may as well stand for S2."""
    labels = list[Label]()
    for line in lines:
        state = state_in(line) if has_states else None
        said = labels_in(line.origin.text) if state is None else [Label(name) for name in BEAT_PARTS[:state][-1:]]
        if state == 0:
            continue
        if not are_in_order(line.start_s, line.end_s):
            unused.append(Unused(line.origin, BAD_TIMES))
        elif not said:
            unused.append(Unused(line.origin, UNKNOWN if line.origin.text else "has times, but no label"))
        else:
            labels += (at_times(label, line) for label in said)
    return labels


def are_in_order(start_s: float, end_s: float) -> bool:
    return -math.inf < start_s <= end_s < math.inf and end_s >= 0


def at_times(label: Label, line: Line) -> Label:
    """Stethos exports a verdict as a point such as "Wheeze: present", and a sound under its name alone."""
    length_s = line.end_s - line.start_s
    is_verdict = not length_s and bool(re.search(r"present|absent", line.origin.text, re.IGNORECASE))
    is_brief = label.name in HEART_SOUNDS and length_s <= _LONGEST_GALLOP_S
    is_sound = label.name in BEAT_PARTS or ((is_brief or label.name in (*LUNG_SOUNDS, NORMAL)) and not is_verdict)
    return label._replace(start_s=max(line.start_s, 0), end_s=line.end_s, is_sound=is_sound, origin=line.origin)
