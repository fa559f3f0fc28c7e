"""`stethos train`."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.display.console import needs_extra, say


class Part(StrEnum):
    separator = "separator"
    analysis = "analysis"
    rules = "rules"
    listener = "listener"
    lungs = "lungs"
    breathing = "breathing"
    s3 = "s3"


# What now does the job of each part of release 0.1.0.
_SUCCESSORS = {"listener": "analysis", "breathing": "rules", "s3": "rules"}
_ADAPT = (
    "Adapt the shipped weights, or those of --start; with --only rules, just their calibration. "
    "A folder without a full recordings.csv is always adapted to."
)


def train(
    folder: Annotated[Path, typer.Argument(help="Sounds and their labels; see docs/labels.md and docs/training.md.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the weights go. A stopped run goes on there.")],
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The same seed gives the same weights.")] = 0,
    only: Annotated[list[Part] | None, typer.Option(help="Train just this part. May be repeated.")] = None,
    leave_out: Annotated[
        str | None, typer.Option(metavar="SOURCE", help="Keep a whole source for validation, or several, as in a,b.")
    ] = None,
    scale: Annotated[float, typer.Option(help="The length of training, as a multiple of the usual.")] = 1.0,
    start: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Go on from the weights in DIR, or the shipped ones if it has none."),
    ] = None,
    validate: Annotated[bool, typer.Option(help="Set subjects aside, to fit the rules to and to score on.")] = True,
    device: Annotated[str, typer.Option(metavar="NAME", help="Where PyTorch works, such as cuda for a GPU.")] = "cpu",
    adapt: Annotated[bool, typer.Option("--adapt", help=_ADAPT)] = False,
) -> None:
    """Adapt the bedside preset's weights to your labels, or train them from nothing.

    Adapting takes minutes, and training from nothing about four hours on one core.
    """
    if not 0 < scale <= 100:
        raise ValueError(f"--scale must be above 0 and at most 100, not {scale:g}")
    if start and not start.is_dir():
        raise ValueError(f"--start must be a folder of weights, and {start} is not a folder")
    from stethos.tools.research.corpus import is_listed, read_rhythms

    if adapt or not is_listed(folder):
        if leave_out or set(only or ()) - {Part.rules}:
            raise ValueError(
                "adapting takes no --leave-out, and of --only just rules. "
                "Training from nothing needs a full recordings.csv; see docs/training.md."
            )
        return _adapt(
            folder, out, start if start and any(start.glob("*.npz")) else None, not only, validate, seed, scale, device
        )
    parts = list(dict.fromkeys(_SUCCESSORS.get(part, part.value) for part in only or Part))
    if "analysis" in parts:  # whose last stage is that of the lungs
        parts = [part for part in parts if part != "lungs"]
    with needs_extra("train"):
        from stethos.tools.research.train import runner
    from stethos.tools.research.folds import read_folds
    from stethos.tools.research.train.validation import bedside_figures, in_a_line

    for part in parts:
        if runner.is_finished(path := runner.file_of(out, part)):
            raise ValueError(f"{path} exists. Name the other parts with --only, or give another --out.")
    runner.device_named(device)
    folds = read_folds(folder, [name.strip() for name in leave_out.split(",")] if leave_out else (), validate)
    if not folds.fit:
        raise ValueError(f"{folder} has nothing to fit. List recordings of 1 s or more, with `train` as their split.")
    say("Recordings: " + ", ".join(f"{len(fold)} to {name}" for name, fold in folds._asdict().items()) + ".")
    out.mkdir(parents=True, exist_ok=True)
    runner.train(folds, out, parts, seed, scale, start, read_rhythms(folder, "train"), device)
    for figure in bedside_figures(partial(runner.weights_in, out), folds.validate, parts):
        say(in_a_line(figure))
    say(f"The weights are in {out}. To use them, give --weights {out} to run or process.")


def _adapt(
    folder: Path,
    out: Path,
    start: Path | None,
    with_network: bool,
    validate: bool,
    seed: int,
    scale: float,
    device: str,
) -> None:
    from stethos.stream.processing.loading import load_weights
    from stethos.tools.research.accuracy import tables
    from stethos.tools.research.accuracy.own import Scores
    from stethos.tools.research.corpus import is_listed, names_in
    from stethos.tools.research.study.reading import counted, read_study
    from stethos.tools.research.train.adaptation import adapt, set_aside
    from stethos.tools.research.train.provenance import people_fitted

    if (out / "rules.npz").exists():
        raise ValueError(f"{out / 'rules.npz'} exists. Give another --out.")
    if start and out.resolve() == start.resolve():
        raise ValueError("--out must not be the folder of --start, whose weights are kept to compare with")
    if start:
        load_weights(start)
    excerpts, understood = read_study(folder, names_in(folder, "train") if is_listed(folder) else None)
    say("\n".join(understood))
    fit, aside = set_aside(excerpts, seed, people_fitted(excerpts, [start])) if validate else (excerpts, [])
    if people := sorted({one.subject for one in aside}):
        say(f"Set aside, with all their recordings: {counted(len(people), 'person')} ({', '.join(people)}).")
    for line in adapt(fit, start, out, with_network, seed, scale, device):
        say(line)
    if not aside:
        return say(
            f"Nobody was set aside, so there are too few people to tell whether the weights in {out} are better."
        )
    scores = Scores(aside, {"before": start, "after": out})
    say("\n".join([f"\nOn those set aside. {tables.KEY}\n", *tables.markdown_side_by_side(scores.figures)]))
    say(f"\n{scores.conclusion}\n{scores.unlabelled_changes()}")
    advice = f"To use them, give --weights {out} to run or process."
    say(f"The weights are in {out}. {advice if scores.is_better else 'Nothing shows that you should use them.'}")
