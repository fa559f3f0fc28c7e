"""The pieces of a report's page. It runs no script and loads nothing."""

import io
from collections.abc import Callable, Iterable, Mapping
from html import escape
from importlib.resources import files

import numpy as np
import soundfile
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.signal import resample_poly

from stethos.dsp.stage import RATE
from stethos.stream.run.store import About
from stethos.tools.display.console import printable
from stethos.tools.report.drawing import NARROW, WIDE, as_png, data_uri

CAUTION = "Stethos is research software, not a medical device. These findings are automatic, and are not a diagnosis."
_POLICY = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'"
_PHONE = "screen and (max-width: 700px)"  # as in report.css
_PLAY_RATE = 8000  # the lowest that every browser plays


def text(words: str) -> str:
    return escape(printable(words))


def page(about: About, body: str) -> str:
    # Printed sheets get mixed up, so each says whose it is. Every character is escaped, and so stays text.
    words = " · ".join(
        filter(None, (about.code, about.name, about.bed, "SIMULATED" * about.simulated, "not a medical device"))
    )
    footer = "".join(f"\\{ord(character):06x}" for character in printable(words))
    style = files(__package__).joinpath("report.css").read_text("utf-8")
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{text(" · ".join(filter(None, (about.code, about.name))))} · Stethos report</title>
<style>{style}@page {{ @bottom-left {{ content: "{footer}"; }} }}</style>
</head>
<body>
{body}
</body>
</html>
"""


def heading(level: int, name: str, simulated: bool, code: str = "") -> str:
    badge, whose = ' <span class="badge">SIMULATED</span>' * simulated, f"<bdi>{text(code)}</bdi> · " * bool(code)
    return f"<h{level}>{whose}<bdi>{text(name)}</bdi>{badge}</h{level}>"


def table(titles: Iterable[str], rows: Iterable[Iterable[str]], kind: str) -> str:
    """The cells are markup. The first of a row names it."""
    head = "".join(f'<th scope="col">{title}</th>' for title in titles)
    body = "".join(f'<tr><th scope="row">{first}</th><td>{"</td><td>".join(rest)}</td></tr>' for first, *rest in rows)
    return f'<div class="table"><table class="{kind}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def fact_line(facts: Iterable[str]) -> str:
    return f"<p>{' · '.join(f'<bdi>{text(fact)}</bdi>' for fact in facts)}</p>"


def warning_lines(warnings: Iterable[str]) -> str:
    return "".join(f'<p class="warning">⚠ {text(warning)}</p>' for warning in warnings)


def section(title: str, caption: str, draw: Callable[[float], Figure], more: str = "") -> str:
    return f"<section><h2>{title}</h2><p>{text(caption)}</p>{picture(f'{title}. {caption}', draw)}{more}</section>"


def picture(description: str, draw: Callable[[float], Figure]) -> str:
    """`draw` takes a width. The browser shows the narrow figure on a phone, and the wide one elsewhere."""
    narrow = f'<source media="{_PHONE}" srcset="{as_png(draw(NARROW))}">'
    return f"<picture>{narrow}{image(description, draw(WIDE))}</picture>"


def image(description: str, figure: Figure) -> str:
    return f'<img alt="{text(description)}" src="{as_png(figure)}">'


def players(outputs: Mapping[str, NDArray[np.float32]], kind: str = "wav") -> str:
    labels = (f"<label>{text(name.capitalize())}{tag}</label>" for name, tag in audio_tags(outputs, kind).items())
    return f'<div class="players">{"".join(labels)}</div>'


def audio_tags(outputs: Mapping[str, NDArray[np.float32]], kind: str) -> dict[str, str]:
    """Each output, made louder by the same amount so that they can be compared. `flac` takes less room than `wav`."""
    sounds = {name: resample_poly(sound - sound.mean(), _PLAY_RATE, RATE) for name, sound in outputs.items()}
    gain, tags = 0.5 / max(1e-3, *(float(np.abs(sound).max()) for sound in sounds.values())), {}
    for name, sound in sounds.items():
        soundfile.write(buffer := io.BytesIO(), gain * sound, _PLAY_RATE, "PCM_16", format=kind)
        source = data_uri(f"audio/{kind}", buffer.getvalue())
        tags[name] = f'<audio controls src="{source}"></audio>'
    return tags
