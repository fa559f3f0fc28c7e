"""Words for the person at the terminal: output, warnings and errors."""

import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

_OVERRIDES = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")  # of the direction of writing


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name cannot steer a terminal, or forge or reverse a line."""
    return "".join(ascii(c)[1:-1] if _is_control(c) else c for c in text)


def _is_control(letter: str) -> bool:
    """The marks and joiners that Arabic, Hebrew and Persian need affect only their neighbours, and are not."""
    return unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") or unicodedata.bidirectional(letter) in _OVERRIDES


def say(text: str) -> None:
    """Print on standard output, at once."""
    print("\n".join(map(printable, text.split("\n"))), flush=True)


def warn(text: str) -> None:
    print(f"warning: {printable(text)}", file=sys.stderr, flush=True)


def complain(error: Exception | str) -> None:
    print(f"error: {printable(explain(error))}", file=sys.stderr, flush=True)


def explain(error: Exception | str) -> str:
    """An error's message, without the number that the system puts before its own."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Around imports that only one of the package's extras provides."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise OSError(f'this needs {error.name}; in the Stethos folder, run: pip install ".[{extra}]"') from None
