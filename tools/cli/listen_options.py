"""The options of `stethos run` that play it through headphones."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from stethos.stream.listen import Headphones

Listen = Annotated[
    str | None, typer.Option(metavar="OUTPUT", help="Play raw, clean, heart or lung through headphones.")
]
ListenDevice = Annotated[
    str | None, typer.Option(metavar="NAME", help="The headphones; see `stethos devices --outputs`.")
]
ListenGain = Annotated[float, typer.Option(metavar="DB", help="Make it louder by so much, up to 60.")]
ListenFilter = Annotated[str, typer.Option(metavar="NAME", help="Listen through bell, diaphragm or wide.")]
ListenCleaning = Annotated[float, typer.Option(metavar="PERCENT", help="How strongly to clean what is played.")]
SmallSpeaker = Annotated[bool, typer.Option("--listen-small-speaker", help="Shift what is played up by 180 Hz.")]


def headphones_from(
    output: str | None, device: str | None, gain_db: float, filter: str, cleaning_percent: float, small_speaker: bool
) -> "Headphones | None":
    """Any of the options asks for them."""
    if not (output or device or gain_db or small_speaker) and (filter, cleaning_percent) == ("wide", 100):
        return None
    from stethos.stream.listen import Headphones

    return Headphones(output or "clean", device, gain_db, filter.lower(), cleaning_percent / 100, small_speaker)
