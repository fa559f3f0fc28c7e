"""Which sound a name stands for, and whose it is."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath

from stethos.devices.file import SUFFIXES
from stethos.tools.research.labels.vocabulary import plain

_LABEL_WORDS = re.compile(r"^(labels?|annotations?)[ _.-]+|[ _.-]+(labels?|annotations?|marks|label track)$")
_PERSON = re.compile(r"(?<![a-z])(p|pt|pat|patient|sub|subj|subject|id|case|child|participant|person)[ _-]?\d+")


def _key(name: str) -> str:
    """Systems differ in case, accents and slashes, and a spreadsheet drops a number's leading zeros."""
    key = unicodedata.normalize("NFC", name).casefold().replace("\\", "/").strip()
    return re.sub(r"(^|/)0*(\d+)(\.0)?$", r"\1\2", key)


def _without_suffix(key: str) -> str:
    return _key(key.rpartition(".")[0]) if key.endswith(SUFFIXES) else key


class SoundNames:
    """Sounds by their paths from the folder."""

    def __init__(self, names: Iterable[str]) -> None:
        self._whole, self._endings = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
        for name in names:
            for key in {_key(name), _without_suffix(_key(name))}:
                self._whole[key].append(name)
                for n in range(len(parts := key.split("/"))):
                    self._endings["/".join(parts[n:])].append(name)

    def named(self, text: str) -> list[str]:
        """With or without its folders and its ending. The path may be that of another computer."""
        for key in dict.fromkeys((_key(text), _without_suffix(_key(text)))):
            parts = key.split("/")
            tails = (self._whole.get("/".join(parts[n:])) for n in range(len(parts)))
            if found := self._whole.get(key) or self._endings.get(key) or next(filter(None, tails), None):
                return found
        return []

    def beside(self, label_file: str) -> list[str]:
        """Of the same name, but for a word such as "labels": in its own folder, or else in any."""
        path = PurePosixPath(_key(label_file))
        stems = [_key(stem) for stem in (path.stem, _LABEL_WORDS.sub("", path.stem))]
        near = [self._whole.get(str(path.parent / stem)) for stem in stems]
        return next(filter(None, (*near, *map(self._endings.get, stems))), [])


def _compact(person: str) -> str:
    return re.sub(r"[ -]|(?<!\d)0+(?=\d)", "", plain(_key(person)))


def guessed_person(name: str) -> str:
    """Such as p01 for apex/p01_2.wav, and 2530 for 2530_AV.wav. In doubt, it takes two people for one."""
    path = _without_suffix(_key(name))
    if match := _PERSON.search(path) or re.search(r"[^/\d]*\d+", path):
        return _compact(match[0])
    return re.split(r"/" if "/" in path else r"[ _-]", path)[0]


def people_of(names: Iterable[str], given: Mapping[str, str]) -> dict[str, str]:
    """A sound whose person is not `given` joins those that its name goes with."""
    spellings = dict[str, str]()  # P-01 and p1 are one person
    people = {name: spellings.setdefault(_compact(person), person) for name, person in given.items()}
    known = {guessed_person(name): person for name, person in people.items()}
    guesses = {name: guessed_person(name) for name in names}
    return {name: people.get(name) or known.get(x) or spellings.get(x, x) for name, x in guesses.items()}
