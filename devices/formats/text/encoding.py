"""Whether a file is text, and in which encoding."""

import codecs
import re

HEAD_BYTES = 4096

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # it begins with the mark of UTF-16
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
_PLAIN = re.compile(r"[ -~\t\r\n]")


def encoding_of(head: bytes) -> str | None:
    """None if `head` does not begin a text. Old code pages differ only in titles, so one of them serves for all."""
    marked = [encoding for mark, encoding in _MARKS.items() if head.startswith(mark)]
    for encoding in marked[:1] or ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        text = head.decode(encoding, "replace")
        if encoding == "utf-8" and "\ufffd" in text[:-1]:  # the last character may be cut in two
            continue
        # A microcontroller sends a few stray bytes as it starts.
        stray, plain = len(_CONTROL.findall(text)), len(_PLAIN.findall(text))
        if text and stray <= len(text) / 50 and (marked or encoding == "utf-8" or plain >= 0.7 * len(text)):
            return encoding
    return None
