"""A bed's status in the terminal: a live panel, or plain lines when the output is piped."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from stethos.dsp.findings import CHANGES, in_words
from stethos.stream.network.wire import StatusMessage
from stethos.tools.console import printable, say, warn

_METER_FLOOR_DBFS, _METER_CELLS = -70, 28
_STYLES = {"present": "bold yellow", "clipped": "bold red", "noisy": "yellow", "disconnected": "bold white on red"}


def readings(status: StatusMessage) -> dict[str, str]:
    def number(value: float | None, unit: str) -> str:
        return "unknown" if value is None else f"{value:.0f} {unit}"

    return {
        "level": number(status.level_dbfs, "dBFS"),
        **in_words(status),
        "delay": number(status.delay_ms, "ms"),
        "load": f"{status.load:.0%}",
        "lost samples": str(status.lost_samples),
    }


def status_words(status: StatusMessage) -> str:
    state = f"{status.state} (SIMULATED)" if status.simulated else status.state
    return ", ".join([state, *(f"{name} {value}" for name, value in readings(status).items())])


def panel(status: StatusMessage) -> Panel:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim")
    seconds = int(status.t)
    table.add_row("source", Text(printable(status.source) + (" (SIMULATED)" if status.simulated else "")))
    state = Text(status.state, _STYLES.get(status.state, ""))
    table.add_row("state", state + f", {seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}, {status.preset}")
    for name, value in readings(status).items():
        cell = Text(value, _STYLES.get(value, ""))
        if name == "level" and status.level_dbfs is not None:
            lit = round(_METER_CELLS * min(max(1 - status.level_dbfs / _METER_FLOOR_DBFS, 0), 1))
            cell = Text(f"{value:<9} {'#' * lit}{'.' * (_METER_CELLS - lit)}")
        table.add_row(name, cell)
    warnings = [Text(f"! {printable(warning)}", "bold red") for warning in status.warnings]
    title = Text(f"Stethos: {printable(status.bed)}")
    return Panel(Group(table, *warnings), title=title, subtitle="not a medical device; Ctrl-C stops", width=80)


@contextmanager
def status_display() -> Iterator[Callable[[StatusMessage], None]]:
    """Gives a function to call with the latest status, as often as it is convenient."""
    console = Console()
    if not sys.stdout.isatty() or console.is_dumb_terminal:
        yield _Lines().show
        return
    with Live(console=console, auto_refresh=False) as live:
        yield lambda status: live.update(panel(status), refresh=True) if _has_room() else None


class _Lines:
    """At most one for each second of sound, and one for each change that is not just of a number."""

    def __init__(self) -> None:
        self._warnings: list[str] = []
        self._told: object = None

    def show(self, status: StatusMessage) -> None:
        named = [getattr(status, row.name) for row in CHANGES.values()]
        news = round(status.t), status.state, named, status.warnings
        if news != self._told and _has_room():
            self._told = news
            say(f"{status.t:8.1f} s  {status.bed}  {status_words(status)}")
            for warning in status.warnings:
                if warning not in self._warnings:
                    warn(warning)
            self._warnings = status.warnings


def _has_room() -> bool:
    """A reader that has stopped reading loses lines, and cannot keep the program from stopping."""
    return os.name != "posix" or len(select.select([], [sys.stdout, sys.stderr], [], 0)[1]) == 2
