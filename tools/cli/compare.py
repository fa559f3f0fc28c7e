"""`stethos compare`."""

from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.cli.stretch_options import Force
from stethos.tools.display.console import say, warn
from stethos.tools.inputs.choices import NO_CHOICES, WHOLE, SpanOptions


def compare(
    earlier: Annotated[Path, typer.Argument(metavar="THEN", help="A recording, one input's results, or a sound file.")],
    later: Annotated[Path | None, typer.Argument(metavar="[NOW]", help="Default: the same.")] = None,
    then: Annotated[str | None, typer.Option(metavar="FROM/TO", help="A stretch of the first: 21:00/21:30.")] = None,
    now: Annotated[str | None, typer.Option(metavar="FROM/TO", help="A stretch of the second.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: NAME-then-and-now.html, here.")] = None,
    force: Force = False,
) -> None:
    """Write one web page on how a patient changed between two runs, or two stretches."""
    from stethos.tools.export.new_file import new_text_file
    from stethos.tools.inputs.runs import as_stored, cropped
    from stethos.tools.report.then_and_now import then_and_now

    if not later and None in (then, now):
        raise ValueError("give two runs, or two stretches of one, as in --then 21:00/21:30 --now 23:00/23:30")
    stretches = _stretch("--then", then), _stretch("--now", now)
    out = out or Path(f"{earlier.resolve().name if earlier.is_dir() else earlier.stem}-then-and-now.html")
    with new_text_file(out, force, [earlier, later or earlier], (".html", ".htm")) as file:
        first = as_stored(earlier, NO_CHOICES)
        made = then_and_now(*map(cropped, (first, as_stored(later, NO_CHOICES) if later else first), stretches))
        file.write(made.html)
    for warning in dict.fromkeys(made.warnings):
        warn(warning)
    say(f"Wrote {out}")


def _stretch(flag: str, text: str | None) -> SpanOptions:
    """Either end may be left out. A dash will do for the slash, where no date has dashes of its own."""
    if text is None:
        return WHOLE
    for separator in ("/", " to ", "–", "..", "-"):
        if len(ends := text.split(separator)) == 2:
            return SpanOptions(since=ends[0].strip() or None, until=ends[1].strip() or None)
    raise ValueError(f"{flag} takes two times with a slash between them, as in 21:00/21:30, not {text!r}")
