"""`stethos accuracy`."""

import csv
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.console import say, warn

_SECTIONS = (
    "denoise, contact, separate, preserve, beats, rhythm, s3, gallops, murmur, murmur_timing, equipment, lungs, ward. "
    "Default: all."
)


def accuracy(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Labelled recordings, with a recordings.csv.")],
    sections: Annotated[list[str] | None, typer.Argument(metavar="SECTION", help=_SECTIONS)] = None,
    split: Annotated[str, typer.Option(metavar="NAME", help="The rows of recordings.csv to use.")] = "check",
    jobs: Annotated[int, typer.Option(metavar="N", min=1, max=61, help="How many recordings to play at once.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line, not tables.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print one table as CSV.")] = False,
) -> None:
    """Measure the default preset on labelled recordings. Gives the model card's figures, by collection."""
    from stethos.tools.research.accuracy import check_sections, score, tables
    from stethos.tools.research.corpus import read_recordings

    chosen, recordings = check_sections(sections or ()), read_recordings(folder, split)
    if not recordings:
        raise ValueError(f"{folder} lists no sound in the split {split!r}; name another with --split")
    table = csv.writer(sys.stdout, lineterminator="\n")
    if as_csv:
        table.writerow(tables.COLUMNS)
    elif not as_json:
        say(f"{len(recordings)} recordings of the split {split}. {tables.KEY}")
    for name, figures in score(recordings, sections=chosen, jobs=jobs):
        if not figures:
            warn(f"no recording has the labels that {name} needs; docs/evaluation.md lists them")
        elif as_csv:
            table.writerows(row for figure in figures for row in tables.rows(name, figure))
        elif as_json:
            say("\n".join(json.dumps(tables.record(name, figure)) for figure in figures))
        else:
            say("\n".join([f"\n### {name}\n", *tables.markdown(figures)]))
