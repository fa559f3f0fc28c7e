"""Passes over what a board prints before its binary samples. Opening a port restarts many, such as the ESP32."""

import re

_LINES = re.compile(rb"[\x1b\t -~]{6}\r?\n(?:[\x1b\t -~]{0,5}\r?\n)*")  # the end of a line, and any short ones after it
_PROMPT = re.compile(rb"[ -~]{8,}")  # words that no line's end follows


class Greeting:
    """Holds bytes back until `quiet_bytes` have come with no line of text among them, and after that holds none."""

    def __init__(self, quiet_bytes: int) -> None:
        self._quiet_bytes, self._held = quiet_bytes, b""
        self.is_over = False
        self.dropped = 0  # bytes

    def push(self, data: bytes) -> bytes:
        if self.is_over:
            return data
        self._held += data
        *_, last = None, *_LINES.finditer(self._held)
        start, end = last.span() if last else (0, 0)
        if len(self._held) - end >= self._quiet_bytes:
            return self.flush()
        # The last line's end is kept, so that short lines which come after it are known for what they are.
        self._held, self.dropped = self._held[start:], self.dropped + start
        return b""

    def flush(self) -> bytes:
        end = max((found.end() for found in _LINES.finditer(self._held)), default=0)
        if end and (prompt := _PROMPT.match(self._held, end)) and prompt.end() < len(self._held):
            end = prompt.end()
        held, self._held, self.is_over = self._held[end:], b"", True
        return held
