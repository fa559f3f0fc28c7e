"""`stethos accuracy`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stethos.tools.cli.stretch_options import Force
from stethos.tools.display.console import warn

if TYPE_CHECKING:
    from stethos.tools.research.accuracy.output import Output

_SECTIONS = (
    "denoise, contact, separate, preserve, beats, rhythm, s3, gallops, murmur, murmur_timing, equipment, lungs, ward. "
    "Default: all. They need a full recordings.csv."
)
_WEIGHTS = "Score the weights that `stethos train` wrote here, or `shipped`. Give two, to set them side by side."
_PAGE = "Write a web page on which each disagreement with a label can be seen and heard."

Folders = dict[str, Path | None]  # of weights, by their names; None is the shipped ones


def accuracy(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Sounds and their labels; see docs/labels.md.")],
    sections: Annotated[list[str] | None, typer.Argument(metavar="SECTION", help=_SECTIONS)] = None,
    split: Annotated[str, typer.Option(metavar="NAME", help="The rows of recordings.csv to use.")] = "check",
    jobs: Annotated[int, typer.Option(metavar="N", min=1, max=61, help="How many recordings to play at once.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line, not tables.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print one table as CSV.")] = False,
    weights: Annotated[list[str] | None, typer.Option(metavar="DIR", help=_WEIGHTS)] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help=_PAGE)] = None,
    force: Force = False,
) -> None:
    """Measure the default preset on labelled recordings. Gives the model card's figures, or agreement with yours."""
    from stethos.tools.export.new_file import new_text_file
    from stethos.tools.research.accuracy.output import Output
    from stethos.tools.research.corpus import is_listed, names_in

    folders, listed = _folders(weights or ["shipped"]), is_listed(folder)
    output = Output("csv" if as_csv else "json" if as_json else "markdown", names_weights=bool(weights))
    with ExitStack() as stack:
        page = stack.enter_context(new_text_file(out, force, [], (".html", ".htm"))) if out else None
        if listed or sections:
            _sections(folder, sections or [], split, folders, jobs, output)
        if page or not listed:
            html = _labels(folder, names_in(folder, split) if listed else None, folders, jobs, output, bool(page))
        if page:
            page.write(html)
    if out:
        output.remark(f"Wrote {out}")


def _folders(names: list[str]) -> Folders:
    from stethos.stream.processing.loading import load_weights

    if len(names) > 2 or len(set(names)) < len(names):
        raise ValueError("give --weights once, or twice with different weights, as in --weights shipped --weights DIR")
    folders = {name: None if name == "shipped" else Path(name) for name in names}
    for folder in filter(None, folders.values()):
        load_weights(folder)
    return folders


def _left_out(fitted: set[str]) -> list[str]:
    from stethos.tools.research.study.reading import counted

    return [f"The figures leave out {counted(len(fitted), 'person')}, whom the weights were fitted to."] * bool(fitted)


def _sections(folder: Path, sections: list[str], split: str, folders: Folders, jobs: int, output: "Output") -> None:
    from stethos.tools.research.accuracy import check_sections, score, tables
    from stethos.tools.research.accuracy.figures import subject_of
    from stethos.tools.research.corpus import read_recordings
    from stethos.tools.research.train.provenance import people_fitted

    chosen, recordings = check_sections(sections), read_recordings(folder, split)
    if not recordings:
        raise ValueError(f"{folder} lists no sound in the split {split!r}; name another with --split")
    fitted = people_fitted(recordings, folders.values())
    recordings = [one for one in recordings if subject_of(one) not in fitted]
    output.remark(*_left_out(fitted))
    output.begin(f"{len(recordings)} recordings of the split {split}. {tables.KEY}")
    scores = [score(recordings, sections=chosen, jobs=jobs, weights=one) for one in folders.values()]
    for scored in zip(*scores, strict=True):
        name, figures = scored[0][0], {title: some for title, (_, some) in zip(folders, scored, strict=True)}
        if any(figures.values()):
            output.section(name, figures, by_collection=len(folders) == 1)
        else:
            warn(f"no recording has the labels that {name} needs; docs/evaluation.md lists them")


def _labels(folder: Path, only: set[str] | None, folders: Folders, jobs: int, output: "Output", as_page: bool) -> str:
    """Returns the page, if one is wanted."""
    from stethos.tools.research.accuracy import tables
    from stethos.tools.research.accuracy.own import Scores
    from stethos.tools.research.study.reading import counted, read_study
    from stethos.tools.research.train.provenance import people_fitted

    excerpts, understood = read_study(folder, only)
    fitted = people_fitted(excerpts, folders.values())
    output.remark(*understood, *_left_out(fitted))
    scores = Scores(excerpts, folders, fitted, jobs)
    output.begin(tables.KEY)
    if any(scores.figures.values()):
        output.section("labels", scores.figures, by_collection=False)
    count = len(scores.disagreements)
    advice = (" Drawing them." if as_page else " To see and hear them, add --out page.html.") * bool(count)
    output.remark("", scores.conclusion, f"{counted(count, 'disagreement')}.{advice}")
    return scores.page(folder.resolve().name, _left_out(fitted)) if as_page else ""
