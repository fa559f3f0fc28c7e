"""`stethos classify`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from stethos.tools.cli.common import Config
from stethos.tools.display.console import say, warn

T = TypeVar("T")


def classify(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="CirCor, or a folder with a recordings.csv.")],
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE", help="Recordings to judge, after fitting to all.")
    ] = None,
    split: Annotated[str, typer.Option(metavar="NAME", help="The split of recordings.csv to use.")] = "train",
    config: Config = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same networks.")] = 0,
) -> None:
    """Run the published murmur classifier. Compares wavelet only, VWG and VGW, leaving out one child at a time."""
    import numpy as np

    from stethos.stream.processing.settings import load_settings
    from stethos.tools.research.classify.children import LONGEST_S, read_children
    from stethos.tools.research.classify.study import DENOISERS, Experiment, features_of
    from stethos.tools.research.short_files import read_start, sound_files

    settings = load_settings(config)
    asked = {path: read_start(path, LONGEST_S, warn) for path in sound_files(paths or ())}
    study = Experiment(_with_progress(read_children(folder, split, warn), "Denoising"), settings, seed)
    say(f"{len(study.children)} children, {study.has_murmur.sum()} with a murmur, in {study.recordings} recordings")
    say(f"{'':<10}{'Accuracy':>10}{'Sensitivity':>13}{'Specificity':>13}{'No beats':>10}")
    for name in DENOISERS:
        found = study.scores(study.left_out(name, child) for child in _with_progress(study.children, name))
        say(f"{name:<10}{found.accuracy:10.3f}{found.sensitivity:13.3f}{found.specificity:13.3f}{found.unheard:10}")
    network = study.network("vwg")
    for path, x in asked.items():
        features = features_of(x, "vwg", settings)
        if np.isnan(features).any():
            say(f"{path}: murmur unknown (no beats found)")
        else:
            output = network(features)[0]
            say(f"{path}: murmur {'present' if output > 0.5 else 'absent'} (vwg output {output:.2f})")


def _with_progress(items: Iterable[T], description: str) -> Iterable[T]:
    from rich.console import Console
    from rich.progress import track

    return track(items, description, console=Console(stderr=True), transient=True) if sys.stderr.isatty() else items
