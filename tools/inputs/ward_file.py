"""Reads a ward's TOML file. Each mistake is told with its line and its bed."""

import difflib
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import NoneType
from typing import Any, get_args

import msgspec

from stethos.stream.network.wire import check_bed
from stethos.stream.processing.settings import toml_text
from stethos.tools.inputs.bed_options import BedOptions
from stethos.tools.inputs.sources import is_path

_MOST_BYTES = 1 << 20
_TYPES = {field.name: field.type for field in msgspec.structs.fields(BedOptions)}
_TYPES["name"] = _TYPES.pop("bed")
_OF_THE_WARD = ("dashboard", "dashboard_port", "quiet")
_OF_ONE_BED = ("name", "record")
# A bed's own key sets aside those above the tables that it could not go with.
_OVERRULES = {"bind": ("hub",), "hub": ("bind",), "record": ("record_under", "keep_days", "keep_gb")}
_OVERRULES |= {"compact": ("events_only",), "events_only": ("compact",)}
_TABLE = re.compile(r"""\s*\[\[\s*["']?bed["']?\s*]]""")
_KEY = re.compile(r"""\s*["']?([\w-]+)["']?\s*=\s*(?:["']([^"']*))?""")
_WORDS = {bool: "true or false", int: "a whole number", float: "a number"}
_EXAMPLE = 'a line [[bed]], and under it such lines as name = "Bed 1" and source = "simulated"'


class _Place:
    """Of one table, or of the keys above the tables: its first line, each key's line, and the bed's name."""

    def __init__(self, line: int, title: str) -> None:
        self.line, self.title, self.keys = line, title, dict[str, int]()


@dataclass(frozen=True)
class WardBed:
    options: BedOptions
    _path: Path
    _place: _Place
    _lines: dict[str, int]  # of each key that holds for it

    def mistake(self, problem: str, *keys: str) -> str:
        """It lies at one of `keys`, or else at a key that `problem` names or quotes, or at the bed's source."""
        values = {key: getattr(self.options, key, None) for key in self._lines}
        flags = [flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", problem)]
        quoted = [key for key, value in values.items() if any(_is_quoted(one, problem) for one in _listed(value))]
        words = problem.replace(self.options.source, "")
        named = [
            key for key in values if key not in ("name", "source") and re.search(rf"\b{key.partition('_')[0]}\b", words)
        ]
        suspects = (*keys, *flags, *(key for key in quoted if key != "source"), *named, "source")
        line = next((self._lines[key] for key in suspects if key in self._lines), self._place.line)
        problem = re.sub(r"(?<![\w/-])--(?=[a-z])", "", problem)  # a flag is a key here
        return f"{self._path}, line {line}, {self._place.title}: {problem}"

    @contextmanager
    def blamed(self, *keys: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, OSError) as error:
            raise ValueError(self.mistake(str(error), *keys)) from None


def read_ward(path: Path) -> list[WardBed]:
    """Relative paths in it start at its own folder."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise type(error)(f"cannot read the ward's file {path}: {error.strerror}") from None
    if len(data) > _MOST_BYTES:
        raise ValueError(f"{path} is too large to be a ward's file, which is TOML text: {_EXAMPLE}")
    places = _places(text := toml_text(data))
    document = _parsed(path, text, places)
    tables = document.pop("bed", None)
    shared = _checked(path, document, places[0], _OF_ONE_BED)
    if not (tables and isinstance(tables, list) and len(tables) == len(places) - 1):
        line = next((n for n, one in enumerate(text.split("\n"), 1) if re.match(r"\s*\[?bed\b", one)), 1)
        raise ValueError(f"{path}, line {line}: it has no beds; begin each with {_EXAMPLE}")
    beds = []
    for table, place in zip(tables, places[1:], strict=True):
        own = _checked(path, table, place, _OF_THE_WARD)
        overruled = {other for key in own for other in _OVERRULES.get(key, ())}
        given = {key: value for key, value in shared.items() if key not in overruled} | own
        if lacking := [key for key in ("name", "source") if key not in given]:
            raise ValueError(f"{path}, line {place.line}, {place.title}: it has no {lacking[0]}; write {_EXAMPLE}")
        lines = {key: place.keys.get(key) or places[0].keys.get(key, place.line) for key in given}
        beds.append(WardBed(BedOptions(bed=given.pop("name"), **given), path, place, lines))
    _check_apart(beds)
    return beds


def _places(text: str) -> list[_Place]:
    places = [_Place(1, "for all beds")]
    for number, line in enumerate(text.split("\n"), 1):
        if _TABLE.match(line):
            places.append(_Place(number, f"bed number {len(places)}"))
        elif found := _KEY.match(line):
            places[-1].keys.setdefault(_spelt(found[1]), number)
            if found[1] == "name" and found[2] and len(places) > 1:
                places[-1].title = f"bed {found[2][:64]!r}"
        elif found := re.match(r"\s*\[+\s*([\w-]+)", line):
            places[0].keys.setdefault(_spelt(found[1]), number)
    return places


def _parsed(path: Path, text: str, places: list[_Place]) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        problem, _, where = str(error).partition(" (at ")
        line = int(found[1]) if (found := re.match(r"line (\d+)", where)) else text.rstrip().count("\n") + 1
        title = [place for place in places if place.line <= line][-1].title
        raise ValueError(
            f"{path}, line {line}, {title}: that is not TOML ({problem}); write each key once, as in "
            'block = 250, loop = true or source = "exam.wav", with straight quotes, '
            "or 'single' ones for a Windows path"
        ) from None


def _checked(path: Path, table: dict[str, Any], place: _Place, misplaced: tuple[str, ...]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for written, value in table.items():
        try:
            if (key := _spelt(written)) not in _TYPES:
                close = difflib.get_close_matches(key.lower(), [*_TYPES, "bed"], 1)
                guess = f"did you mean {close[0].replace('_', '-')}?" if close else "see `stethos run --help`"
                raise ValueError(f"there is no key {written!r}; {guess}".replace("mean bed?", "mean [[bed]] or name?"))
            if key in misplaced:
                remedy = "above the first [[bed]]" if misplaced is _OF_THE_WARD else "under a [[bed]]"
                raise ValueError(f"{written} belongs {remedy}" + ", or give record-under" * (key == "record"))
            if key in values:
                raise ValueError(f"{written} is given twice; leave one out")
            values[key] = _converted(key, written, value, path.parent)
        except ValueError as error:
            raise ValueError(f"{path}, line {place.keys.get(key, place.line)}, {place.title}: {error}") from None
    return values


def _converted(key: str, written: str, value: Any, folder: Path) -> Any:
    def as_path(kind: type, text: Any) -> Path:
        if not (isinstance(text, str) and text):
            raise TypeError
        return folder / Path(text).expanduser()

    if (key in ("name", "code", "start") and type(value) in (int, float)) or hasattr(value, "isoformat"):
        value = value.isoformat() if hasattr(value, "isoformat") else str(value)
    elif key in ("stage", "allow") and isinstance(value, str):
        value = [value]
    try:
        value = msgspec.convert(value, _TYPES[key], strict=False, dec_hook=as_path)
    except msgspec.ValidationError:
        raise ValueError(f"{written} must be {_in_words(_TYPES[key])}, not {str(value)[:80]!r}") from None
    if key == "name":
        return check_bed(value)
    if key == "source" and is_path(value):
        return str(folder / Path(value).expanduser())
    return [str(folder / one) if ".py:" in one else one for one in value] if key == "stage" else value


def _in_words(kind: Any) -> str:
    kind = next((one for one in get_args(kind) if one is not NoneType), kind)
    if limits := getattr(kind, "__metadata__", None):
        return f"a whole number from {limits[0].ge} to {limits[0].le}"
    return _WORDS.get(kind, "text in quotes")


def _check_apart(beds: list[WardBed]) -> None:
    """No two may have one name or one folder, or hear one stethoscope."""
    owners: dict[tuple[str, object], WardBed] = {}
    for bed in beds:
        options = bed.options
        kind, _, rest = options.source.partition(":")
        is_shared = is_path(options.source) or kind == "simulated" or rest.rpartition(":")[2] == "0" != options.source
        heard = options.source, (options.channel or 1) if kind == "device" else None
        claims = {"name": options.bed, "source": None if is_shared and kind != "device" else heard}
        for key, claim in (claims | {"record": options.record and options.record.resolve()}).items():
            if claim and (other := owners.setdefault((key, claim), bed)) is not bed:
                problem = f"its {key} is also that of the bed at line {other._place.line}; give each its own"
                raise ValueError(bed.mistake(problem, key))


def _spelt(key: str) -> str:
    return key.lstrip("-").replace("-", "_")


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _is_quoted(value: object, problem: str) -> bool:
    return isinstance(value, str | Path) and bool(re.search(rf"(?<!\w){re.escape(str(value))}(?!\w)", problem))
