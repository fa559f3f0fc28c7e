"""A file of labels as text."""

from pathlib import Path

from stethos.devices.formats.text.encoding import encoding_of


def read_text(path: Path) -> str:
    data = path.read_bytes()
    if data and not (encoding := encoding_of(data)):
        raise ValueError("is not text; save it as CSV or text, in UTF-8")
    return data.decode(encoding or "utf-8", "replace").replace("\x1a", "") if data else ""
