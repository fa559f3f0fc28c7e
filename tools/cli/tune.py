"""`stethos tune`."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.cli.common import Config
from stethos.tools.display.console import say, warn

_ENDINGS = (".toml", ".txt", ".conf", ".cfg", ".config", ".settings")


class Algorithm(StrEnum):
    rls = "rls"
    lms = "lms"
    nlms = "nlms"


class Search(StrEnum):
    dnl_pso = "dnl-pso"
    pso = "pso"


def tune(
    clean: Annotated[Path, typer.Argument(metavar="CLEAN", help="A clean heart recording.")],
    noisy: Annotated[Path, typer.Argument(metavar="NOISY", help="The same recording, with noise or lung sound.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The TOML settings file to write. It must not exist.")],
    algorithm: Annotated[Algorithm | None, typer.Option(help="λ is tuned for rls, μ for the others.")] = None,
    search: Annotated[Search, typer.Option(help="The kind of particle swarm.")] = Search.dnl_pso,
    config: Config = None,
    seconds: Annotated[float, typer.Option(min=1, max=600, help="The most of each recording to use.")] = 30,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same search.")] = 0,
) -> None:
    """Find the best λ or μ for the rls preset. Writes settings for --config."""
    from stethos.dsp.stage import RATE
    from stethos.stream.processing.settings import load_settings, settings_toml
    from stethos.tools.export.new_file import check_ending
    from stethos.tools.research.short_files import check_new_file, read_start
    from stethos.tools.research.tune.search import tune_filter

    settings = load_settings(config)
    if algorithm:
        settings = replace(settings, rls=replace(settings.rls, algorithm=algorithm.value))
    check_new_file(out, "--out")
    check_ending(out, _ENDINGS)
    truth, mixture = (read_start(path, seconds, warn) for path in (clean, noisy))
    length = min(len(truth), len(mixture))
    if abs(len(truth) - len(mixture)) > RATE // 10:
        warn(f"{clean.name} and {noisy.name} differ in length; using the first {length / RATE:.1f} s of each")
    found = tune_filter(truth[:length], mixture[:length], settings, search is Search.dnl_pso, seed)
    key = "forgetting" if settings.rls.algorithm == "rls" else "step"
    say(f"{key} = {getattr(found.settings.rls, key)} for {settings.rls.algorithm}, after {found.evaluations} trials.")
    say(
        f"Correlation with {clean.name}: {found.unfiltered:.4f} unfiltered, {found.before:.4f} with "
        f"{key} = {getattr(settings.rls, key)}, {found.after:.4f} tuned."
    )
    with out.open("x", encoding="utf-8") as file:
        file.write(settings_toml(found.settings))
    say(f"Wrote {out}. Give it to `stethos run --preset rls` with --config.")
