"""Lines that name their numbers, as serial plotters take them: `mic:512`, or Teleplot's `>mic:512`."""

import re
from collections import Counter
from collections.abc import Iterable

from stethos.devices.formats import names

# Teleplot may put milliseconds before the value, and a unit and flags after it.
_TELEPLOT = re.compile(r"\s*>\s*([^\W\d][^:]{0,40}):(?:([\d.]+):)?\s*([^:§|\s]+)(?:§[^|]*)?(?:\|\w*)?\s*")
_NAMED = re.compile(r"\s*([^\W\d]\w{0,40})()\s*[:=]\s*([-+.\d][^:\s]*?)[,;\s]*")
_EQUALLY_OFTEN = 0.8


def named_value(line: str) -> tuple[str, str, str] | None:
    """The name, the milliseconds if any, and the value of a line that holds one named number."""
    found = _TELEPLOT.fullmatch(line) or _NAMED.fullmatch(line)
    return (found[1].strip(), found[2] or "", found[3]) if found else None


def in_turn(seen: Iterable[str]) -> list[str]:
    """The names that come as often as any, and so are channels. The rest are slower readings, or messages.

    The order does not depend on where a stream was joined: one named as sound is first, and then by the alphabet.
    """
    counts = Counter(seen)
    often = [name for name, count in counts.items() if count >= _EQUALLY_OFTEN * max(counts.values())]
    return sorted(often, key=lambda name: (not names.is_sound(name), name))
