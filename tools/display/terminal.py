"""A bed's status in the terminal: a live panel, or plain lines when the output is piped."""

import os
import select
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from stethos.dsp.findings import CHANGES, FINDINGS, Finding, extra_words, in_words
from stethos.stream.network.wire import StatusMessage
from stethos.tools.display.console import printable, say, warn

_METER_FLOOR_DBFS, _METER_CELLS = -70, 28
_STYLES = {"clipped": "bold red", "noisy": "yellow", "disconnected": "bold white on red"}
_SUBTITLE = "not a medical device; Ctrl-C stops"
_FIRST = 4  # findings of the first release; later ones end the line, so that its fields keep their places
_ROWS = [row for row in FINDINGS.values() if not row.detail and row.name != "irregularity"]  # that joins the rhythm
_UNHEARD_S = 5.0  # long enough to find a beat or a breath after a start or a gap
UNHEARD = "no heart or breath sound is heard; check the patient and the chest piece"


class Warnings:
    """A bed's own warnings, and one more while nothing is heard. On the back, breaths without a heart are no fault."""

    def __init__(self) -> None:
        self._run, self._heard_t = "", 0.0

    def of(self, status: StatusMessage) -> list[str]:
        unheard = (status.state, status.hearing, status.quality) == ("running", "neither", "no_heart_sound")
        if not unheard or status.run != self._run:
            self._run, self._heard_t = status.run, status.t
        return status.warnings + [UNHEARD] * (status.t - self._heard_t >= _UNHEARD_S)


def readings(status: StatusMessage) -> dict[str, str]:
    def number(value: float | None, unit: str) -> str:
        return "unknown" if value is None else f"{value:.0f} {unit}"

    found = list(in_words(status, details=False).items())
    return {
        "level": number(status.level_dbfs, "dBFS"),
        **dict(found[:_FIRST]),
        "delay": number(status.delay_ms, "ms"),
        "load": f"{status.load:.0%}",
        "lost samples": str(status.lost_samples),
        **{name: words for name, words in found[_FIRST:] if name not in ("level", "delay", "load")},
    }


def status_words(status: StatusMessage) -> str:
    state = f"{status.state} (SIMULATED)" if status.simulated else status.state
    return printable(", ".join([state, *(f"{name} {value}" for name, value in readings(status).items())]))


def panel(status: StatusMessage, warnings: Sequence[str] | None = None) -> Panel:
    """The heart's findings stand beside the lungs'. `warnings` are shown in place of the status's own."""
    said, seconds = readings(status), int(status.t)
    top, organs = _grid(), Table.grid()
    top.add_row("source", Text(printable(status.source) + (" (SIMULATED)" if status.simulated else "")))
    clock = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    top.add_row("state", Text(status.state, _STYLES.get(status.state, "")) + f", {clock}, {printable(status.preset)}")
    top.add_row("level", Text(f"{said['level']:<9} {_meter(status.level_dbfs)}"))
    groups = {"signal": top, "heart": _grid(), "lung": _grid()}
    for row in _ROWS:
        words = said[row.label]
        if row.name == "rhythm" and status.irregularity != "unknown":
            words += f", {said['irregularity']}"
        groups[row.group].add_row(row.label, Text(words, _style(row, getattr(status, row.name))))
    for name, words in extra_words(status).items():
        top.add_row(Text(printable(name)), Text(printable(words)))
    organs.add_column(width=41)
    organs.add_row(groups["heart"], groups["lung"])
    health = Text(", ".join(f"{name} {said[name]}" for name in ("delay", "load", "lost samples")), "dim")
    faults = [Text(f"! {printable(text)}", "bold red") for text in (status.warnings if warnings is None else warnings)]
    title = Text(f"Stethos: {printable(status.bed)}")
    return Panel(Group(top, "", organs, "", health, *faults), title=title, subtitle=_SUBTITLE, width=80)


def _grid() -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", min_width=max(len(row.label) for row in _ROWS))
    return table


def _meter(level_dbfs: float | None) -> str:
    if level_dbfs is None:
        return ""
    lit = round(_METER_CELLS * min(max(1 - level_dbfs / _METER_FLOOR_DBFS, 0), 1))
    return "#" * lit + "." * (_METER_CELLS - lit)


def _style(row: Finding, value: str | float | None) -> str:
    return _STYLES.get(str(value), "bold yellow") if value in row.notable else ""


@contextmanager
def status_display() -> Iterator[Callable[[StatusMessage], None]]:
    """Gives a function to call with the latest status, as often as it is convenient."""
    console = Console()
    if not sys.stdout.isatty() or console.is_dumb_terminal:
        yield _Lines().show
        return
    warnings = Warnings()
    with Live(console=console, auto_refresh=False) as live:
        yield lambda status: live.update(panel(status, warnings.of(status)), refresh=True) if has_room() else None


class _Lines:
    """At most one for each second of sound, and one for each change that is not just of a number."""

    def __init__(self) -> None:
        self._warnings, self._warned = Warnings(), list[str]()
        self._last_shown: object = None

    def show(self, status: StatusMessage) -> None:
        named = [getattr(status, row.name) for row in CHANGES.values()]
        named += [value for value in (status.extra or {}).values() if isinstance(value, str)]
        warnings = self._warnings.of(status)
        news = round(status.t), status.state, named, warnings
        if news != self._last_shown and has_room():
            self._last_shown = news
            say(f"{status.t:8.1f} s  {status.bed}  {status_words(status)}")
            for warning in warnings:
                if warning not in self._warned:
                    warn(warning)
            self._warned = warnings


def has_room() -> bool:
    """A reader that has stopped reading loses lines, and cannot keep the program from stopping."""
    return os.name != "posix" or len(select.select([], [sys.stdout, sys.stderr], [], 0)[1]) == 2
