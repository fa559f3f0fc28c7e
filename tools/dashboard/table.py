"""The tables of findings and of trends, as the module `findings.js` that the page imports."""

import json
from dataclasses import asdict

from stethos.dsp.findings import FINDINGS, Finding
from stethos.tools.dashboard.history import BIN_S
from stethos.tools.trends import TRENDS

_TONES = {"▲": "notice", "!": "notice", "?": "unknown"}


def findings_module() -> bytes:
    rows = sorted(
        FINDINGS.values(), key=lambda row: (row.name != "rhythm", row.name == "quality")
    )  # rhythm beside the rate
    tables = {
        "FINDINGS": [_described(row) for row in rows],
        "TRENDS": [{"name": name, "group": FINDINGS[one.finding].group} | asdict(one) for name, one in TRENDS.items()],
        "SPANS_S": list(BIN_S),
    }
    return "".join(f"export const {name} = {json.dumps(table)};\n" for name, table in tables.items()).encode()


def _described(row: Finding) -> dict[str, object]:
    shown = {v: [f"{row.sign(v)} {row.words(v).capitalize()}", _TONES.get(row.sign(v), "plain")] for v in row.values}
    copied = ("name", "title", "group", "unit", "event_type", "event_field")
    return {name: getattr(row, name) for name in copied} | {"values": shown}
