"""The table of findings, as the module `findings.js` that the page imports."""

import json

from stethos.dsp.findings import FINDINGS, Finding

_TONES = {"▲": "notice", "!": "notice", "?": "unknown"}


def findings_module() -> bytes:
    rows = sorted(FINDINGS.values(), key=lambda row: (row.group == "signal", row.name == "quality"))  # quality last
    return f"export const FINDINGS = {json.dumps([_described(row) for row in rows])};\n".encode()


def _described(row: Finding) -> dict[str, object]:
    shown = {v: [f"{row.sign(v)} {row.words(v).capitalize()}", _TONES.get(row.sign(v), "plain")] for v in row.values}
    copied = ("name", "title", "group", "unit", "event_type", "event_field")
    return {name: getattr(row, name) for name in copied} | {"values": shown}
