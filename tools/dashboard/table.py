"""The tables of findings, trends, sites and tones, as the module `findings.js` that the page imports."""

import json
from dataclasses import asdict

from stethos.dsp.findings import FINDINGS, Finding
from stethos.dsp.listening import FILTERS, HILBERT_POLES_HZ, SHIFT_HZ
from stethos.stream.live.annotations import LONGEST_CODE
from stethos.stream.run.trends import TRENDS
from stethos.stream.run.visits import ENOUGH_S, SITES
from stethos.tools.dashboard.history import BIN_S
from stethos.tools.dashboard.writing import MOST_LETTERS

_TONES = {"▲": "notice", "!": "notice", "?": "unknown"}
_FIRST = ("rhythm", "s3", "s4")  # beside the rate
_HEART = ("heart_rate_bpm", "irregular_percent", "rmssd_ms", "s3_percent", "s3_level_db", "s3_strength_db")


def findings_module() -> bytes:
    rows = sorted(
        FINDINGS.values(), key=lambda row: (row.name not in _FIRST, row.name == "quality", row.name != "rhythm")
    )
    tables = {
        "FINDINGS": [_described(row) for row in rows],
        "TRENDS": [{"name": name} | asdict(TRENDS[name]) for name in sorted(TRENDS, key=_place)],
        "SITES": [{"name": name, "organ": organ, "enough_s": ENOUGH_S[organ]} for name, organ in SITES.items()],
        "MOST_LETTERS": MOST_LETTERS,
        "LONGEST_CODE": LONGEST_CODE,
        "SPANS_S": list(BIN_S),
        "FILTERS": FILTERS,
        "SHIFT_HZ": SHIFT_HZ,
        "HILBERT_POLES_HZ": HILBERT_POLES_HZ,
    }
    return "".join(f"export const {name} = {json.dumps(table)};\n" for name, table in tables.items()).encode()


def _place(name: str) -> tuple[bool, int]:
    """The heart's trends, and then the lungs'. One that has no place yet comes last of its organ's."""
    return TRENDS[name].group == "lung", _HEART.index(name) if name in _HEART else len(_HEART)


def _described(row: Finding) -> dict[str, object]:
    shown = {v: [f"{row.sign(v)} {row.words(v).capitalize()}", _TONES.get(row.sign(v), "plain")] for v in row.values}
    copied = ("name", "title", "group", "unit", "event_type", "event_field", "detail")
    return {name: getattr(row, name) for name in copied} | {"values": shown}
