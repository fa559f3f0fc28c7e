"""Settings, and the TOML files that hold them."""

import codecs
import difflib
import json
import os
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from stethos.dsp.parameters import (
    AmbientParameters,
    AVMDParameters,
    BedsideParameters,
    HumParameters,
    ITDParameters,
    Parameters,
    RLSParameters,
    ScreeningParameters,
    VMDWaveletParameters,
    allowed,
)

__all__ = ["Settings", "load_settings", "settings_toml"]

_VERSION = 1
_MAX_BYTES = 1 << 20


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every parameter. Each field is a table of the settings file, with a hyphen in place of the underscore."""

    hum: HumParameters = field(default_factory=HumParameters)
    ambient: AmbientParameters = field(default_factory=AmbientParameters)
    bedside: BedsideParameters = field(default_factory=BedsideParameters)
    rls: RLSParameters = field(default_factory=RLSParameters)
    avmd: AVMDParameters = field(default_factory=AVMDParameters)
    itd: ITDParameters = field(default_factory=ITDParameters)
    vwg: ScreeningParameters = field(default_factory=ScreeningParameters)
    vgw: ScreeningParameters = field(default_factory=ScreeningParameters)
    vmd_wavelet: VMDWaveletParameters = field(default_factory=VMDWaveletParameters)


def load_settings(path: str | os.PathLike[str] | None) -> Settings:
    """The settings in a TOML file. What it leaves out keeps its default, as everything does when `path` is None.

    A file that cannot be read raises OSError, and a wrong one ValueError, with the file and the key in the message.
    """
    if path is None:
        return Settings()
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise type(error)(f"cannot read the settings file {path}: {error.strerror}") from None
    try:
        return _settings(_parse(data))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def settings_toml(settings: Settings) -> str:
    """The text of a settings file that gives every value, with its meaning and its range."""
    lines = [f"v = {_VERSION}"]
    for name, group in _tables(settings).items():
        lines += ["", f"[{name}]"]
        for parameter in fields(group):
            value = parameter.type(getattr(group, parameter.name))  # type: ignore[operator]
            lines += [
                f"# {parameter.metadata['about']}: {allowed(parameter)}.",
                f"{parameter.name} = {json.dumps(value)}",
            ]
    return "\n".join(lines) + "\n"


def _tables(settings: Settings) -> dict[str, Parameters]:
    return {group.name.replace("_", "-"): getattr(settings, group.name) for group in fields(settings)}


def toml_text(data: bytes) -> str:
    """Text as Notepad, PowerShell and other editors save it."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    # A legacy code page is not guessed. In settings it can only affect comments, and a bed's name in it is refused.
    # A no-break space, as pasted from a web page, is the same byte in all of Windows's Western code pages.
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace").replace("\udca0", " ")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def _parse(data: bytes) -> dict[str, Any]:
    if len(data) > _MAX_BYTES:
        raise ValueError("is too large to be a settings file; --config takes a TOML text file")
    try:
        return tomllib.loads(toml_text(data))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f'is not valid TOML: {error}. Write lines such as step = 0.05 or algorithm = "nlms" under a heading such '
            "as [rls], with a decimal point and straight quotes, and save as plain text"
        ) from None


def _unknown(kind: str, name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name.lower(), list(known), 1)
    hint = f" (did you mean {close[0]}?)" if close else ""
    return f"has no {kind} {name!r}{hint}; the {kind}s are {', '.join(known)}"


def _settings(document: dict[str, Any]) -> Settings:
    if (version := document.pop("v", _VERSION)) != _VERSION:
        remedy = "a newer file needs a newer Stethos" if type(version) is int else "write it without quotes"
        raise ValueError(f"v must be {_VERSION}, not {version!r}; {remedy}")
    defaults = _tables(Settings())
    groups: dict[str, Any] = {}
    for name, table in document.items():
        if not isinstance(table, dict):
            raise ValueError(f"{name!r} must stand under one of the headings {', '.join(f'[{t}]' for t in defaults)}")
        if name not in defaults:
            raise ValueError("the settings file " + _unknown("table", name, defaults))
        try:
            groups[name.replace("-", "_")] = _changed(defaults[name], table)
        except ValueError as error:
            raise ValueError(f"[{name}] {error}") from None
    return Settings(**groups)


def _changed(group: Parameters, table: dict[str, Any]) -> Parameters:
    kinds = {parameter.name: parameter.type for parameter in fields(group)}
    for key, value in table.items():
        if key not in kinds:
            raise ValueError(_unknown("key", key, kinds))
        if kinds[key] is str and type(value) is int:  # mains = 50
            table[key] = str(value)
    return replace(group, **table)
