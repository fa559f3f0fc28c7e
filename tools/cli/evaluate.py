"""`stethos evaluate`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from stethos.tools.cli.common import Config
from stethos.tools.display.console import say, warn

_Names = list[str] | None


class Output(StrEnum):
    heart = "heart"
    lung = "lung"
    clean = "clean"


def evaluate(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE_OR_FOLDER", help="Clean recordings: the truth.")],
    noise: Annotated[
        _Names, typer.Option(metavar="FILE_OR_FOLDER", help="Noise or lung sound, or `white`, the default.")
    ] = None,
    snr: Annotated[list[float] | None, typer.Option(metavar="DB", help="Clean over noise. Default: 5 and 0.")] = None,
    preset: Annotated[_Names, typer.Option(metavar="NAME", help="A preset to score. Default: every one.")] = None,
    compare: Annotated[
        _Names, typer.Option(metavar="NAME", help="low-pass, wavelet, vmd, emd, eemd, ceemdan or hvd.")
    ] = None,
    output: Annotated[Output, typer.Option(help="The output that should equal the clean recording.")] = Output.heart,
    config: Config = None,
    seconds: Annotated[float, typer.Option(min=1, max=600, help="The most of each recording to use.")] = 10,
    high_pass: Annotated[
        float, typer.Option(metavar="HZ", help="Rumble below this is first taken from every file; 0 for none.")
    ] = 20,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same mixtures.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line, not a table.")] = False,
) -> None:
    """Score how well each preset recovers sound from noise.

    Clean recordings are mixed with it. --noise, --snr, --preset and --compare may each be repeated.
    """
    import numpy as np

    from stethos.stream.processing.presets import PRESETS
    from stethos.stream.processing.settings import load_settings
    from stethos.tools.research.evaluate import trial
    from stethos.tools.research.measures import MEASURES
    from stethos.tools.research.short_files import read_start, sound_files

    levels, settings = snr or [5.0, 0.0], load_settings(config)
    if not all(abs(level) <= 100 for level in levels):
        raise ValueError("--snr must be from -100 to 100 dB")
    if not (high_pass == 0 or 1 <= high_pass <= 1000):
        raise ValueError(f"--high-pass must be from 1 to 1000 Hz, or 0 for none, not {high_pass:g}")
    methods: dict[str, trial.Recover] = {"unprocessed": lambda x: x}
    methods |= {name: trial.live_preset(name, settings, output.value) for name in preset or PRESETS}
    methods |= {name: trial.comparator(name, settings, output.value) for name in compare or ()}

    def read(places: list[Path]) -> list[np.ndarray]:
        return [trial.high_passed(read_start(path, seconds, warn), high_pass) for path in sound_files(places)]

    cleans = read(paths)
    noises = {name: None if name == "white" else read([Path(name)]) for name in noise or ["white"]}
    for name, recorded in noises.items():
        rng = np.random.default_rng(seed)
        if recorded:  # each in turn, until the longer list is used up
            order = rng.permutation(len(recorded))
            count = max(len(cleans), len(recorded))
            pairs = [(cleans[i % len(cleans)], recorded[order[i % len(order)]]) for i in range(count)]
        else:
            pairs = [(clean, trial.white_noise(len(clean), rng)) for clean in cleans]
        for level in levels:
            case: dict[str, Any] = {"noise": name, "snr_db": level, "output": output.value, "mixtures": len(pairs)}
            if not as_json:
                say(f"\n{name} at {level:g} dB: the {output.value} output, mean of {len(pairs)}")
                say(f"{'':<12}" + "".join(f"{measure:>10}" for measure in MEASURES))
            for method, recover in methods.items():
                found = trial.mean_measures((trial.mixture(*pair, level) for pair in pairs), recover)
                row = f"{method:<12}" + "".join(f"{found[key]:z10{form}}" for key, form in MEASURES.items())
                say(json.dumps({"v": 1, **case, "method": method, **found}) if as_json else row)
