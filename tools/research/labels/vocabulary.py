"""The usual spellings of a label. One word that is not known, such as "possible", leaves the whole text unread."""

import re
import unicodedata

from stethos.tools.research.labels.label import NORMAL, Label

UNKNOWN = "is not a known label; write one such as S1, S2, S3, murmur, no murmur, wheeze, crackles or irregular"

_YES = "yes|y|true|t|1|present|positive|pos|heard|ja|oui|si|sim|wahr|vrai|verdadero|✓|✔"
_NO = "no|n|false|f|0|absent|negative|neg|none|not (?:heard|present)|nein|non|nao|falsch|faux|falso|✗|✘"
_NEGATIONS = "no|not|without|absent|negative for"
_QUALIFIERS = (
    "early|mid|late|end|holo|pan|ejection|soft|faint|mild|loud|harsh|innocent|fine|coarse|heart|cardiac|"
    "inspiratory|expiratory|polyphonic|monophonic|has|an?"
)
_TERMS = {
    "s1": "s ?1|(?:first|1st)(?: heart)? sound|lub",
    "s2": "s ?2|(?:second|2nd)(?: heart)? sound|dub",
    "s3": "s ?3(?: gallop)?|(?:third|3rd)(?: heart)? sound",
    "s4": "s ?4(?: gallop)?|(?:fourth|4th)(?: heart)? sound",
    "systole": "systole",
    "diastole": "diastole",
    "murmur": "(?:(?:holo|pan|mid)?(?P<timing>systolic|diastolic) (?:ejection )?)?murmurs?",
    "wheeze": "wheez(?:es?|ing)|rhonch(?:i|us)|stridor",  # as the shipped weights have them
    "crackles": "crackl(?:es?|ing)|crepitations?|creps|rales",
    "rhythm": "irregular(?: rhythm)?|arrh?ythmia|af|afib|atrial fibrillation|(?P<opposite>regular(?: rhythm)?)",
    NORMAL: "normal|healthy|clear",
}
_PHRASES = {
    name: re.compile(
        rf"(?:(?P<negated>{_NEGATIONS}) )?(?:(?:{_QUALIFIERS}) )*(?:{term})(?: sounds?)?(?: (?:{_YES}|(?P<no>{_NO})))?"
    )
    for name, term in _TERMS.items()
}
_GRADE = re.compile(r",? ?\(?\b(?:grade )?(?:[1-6]|i{1,3}|iv|vi?) ?/ ?(?:6|vi)\b\)?")


def plain(text: str) -> str:
    """In small letters, without accents, and with single spaces for whatever stands between words."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(re.sub(r"[_:=\"']|(?<=\w)-(?=\w)", " ", "".join(letters).casefold()).split()).rstrip(".")


def answer_in(text: str) -> bool | None:
    """Yes, no, or neither."""
    word = re.sub(r"^([01])[.,]0+$", r"\1", plain(text))
    return True if re.fullmatch(_YES, word) else False if re.fullmatch(_NO, word) else None


def labels_in(text: str) -> list[Label]:
    """Without times. There are none unless all of `text` is understood."""
    words = " ".join(_GRADE.sub(" ", plain(text)).split()).removeprefix("rhythm ")
    if words == "both":  # as in ICBHI
        return [Label("wheeze"), Label("crackles")]
    if re.match(rf"(?:{_NEGATIONS}|neither) .* n?or ", words):
        parts = [
            f"no {part}" for part in re.split(r" ?,? n?or | ?, ?", re.sub(rf"^(?:{_NEGATIONS}|neither) ", "", words))
        ]
    else:
        parts = re.split(r" ?,? (?:and|with|but) | ?[,;+&|] ?", words)
    labels = [label for part in parts if (label := _label_in(part))]
    # In "no wheeze, crackles", nobody can tell how far the "no" reaches.
    is_doubtful = re.match(rf"(?:{_NEGATIONS}) ", words) and any(label.present for label in labels[1:])
    return labels if len(labels) == len(parts) and not is_doubtful else []


def _label_in(phrase: str) -> Label | None:
    for name, pattern in _PHRASES.items():
        if match := pattern.fullmatch(phrase):
            found = match.groupdict()
            if (found["negated"] and found["no"]) or (name == NORMAL and (found["negated"] or found["no"])):
                return None  # "not normal" does not say what is there
            present = bool(found["negated"] or found["no"]) == bool(found.get("opposite"))
            return Label(name, present and name != NORMAL, found.get("timing") or "")
    return None


def with_normal_as(labels: list[Label], names: list[str]) -> list[Label]:
    return [one._replace(name=name) for one in labels for name in (names if one.name == NORMAL else [one.name])]
