"""Beds' names that differ, but would look the same on a page."""

import re
import unicodedata
from functools import lru_cache

# Besides the format characters: the grapheme joiner, variation selectors and the fillers of Hangul and Braille.
_BLANKS = re.compile("[\u034f\u115f\u1160\u2800\u3164\ufe00-\ufe0f\uffa0]")
_ODD_SPACE = re.compile(r"^\s+|\s+$|\s{2,}|[^\S ]")


@lru_cache(4096)
def look_of(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", "".join(c for c in name if not _is_unseen(c))).split())


def spelt_out(name: str) -> str:
    """With a sign for each space or character that could not be seen."""
    return _ODD_SPACE.sub(lambda found: "␣" * len(found[0]), "".join("␣" if _is_unseen(c) else c for c in name))


def _is_unseen(letter: str) -> bool:
    return unicodedata.category(letter) == "Cf" or bool(_BLANKS.match(letter))
