"""From the bytes of a pipe or a port to samples, as PCM or text."""

import numpy as np

from stethos.devices.raw import pcm
from stethos.devices.raw.greeting import Greeting
from stethos.devices.raw.lines import Despiker, Lines, looks_like_text
from stethos.devices.raw.scale import Scale, Values, fit_scale
from stethos.devices.raw.step import Stepper
from stethos.devices.source import Frames

_SETTLING_S = 0.25  # from which the zero and the scale are taken, where the format does not fix them
_MOST_OVER = 4  # samples far beyond full scale, after which the scale was wrong; fewer may be garbled
_TEXT_BYTES = 128  # in a row, after which binary samples are surely text
_WATCHED_BYTES = 8192
_LONGEST_GREETING = 32_768  # bytes; an ESP32's boot log has a few thousand
_QUIET_BYTES = 256  # at least, with no text in them, after which a greeting is over
_TEXT_LINES = 32  # of samples, after which a port's are surely text
_MOST_UNREAD = 8192  # bytes with no number in them


class WrongFormatError(ValueError):
    """The bytes are not what the format says."""


class Decoder:
    """On a `lossy` link the bytes may begin anywhere, and some may be lost. `warnings` is added to."""

    def __init__(self, name: str, rate: int, format: str, channels: int, lossy: bool, warnings: list[str]) -> None:
        self._name, self._format, self._channels, self._warnings = name, format, channels, warnings
        self._remedy = "check --format" + (", --baud and the cable" if lossy else " and --channels")
        self._lines = Lines(channels, lossy) if format == "text" else None
        self._despiker = Despiker(channels) if lossy else None
        self._stepper = Stepper(rate, format, channels) if lossy and format not in ("text", "u8") else None
        self._greeting, self._as_text, self._text_lines = None, Lines(1, True), 0
        if lossy and not self._lines:
            self._greeting = Greeting(max(round(_SETTLING_S * rate) * channels * pcm.width_of(format), _QUIET_BYTES))
        self._most_unread = _LONGEST_GREETING if lossy else _MOST_UNREAD
        self._held = self._recent = b""
        self._seen = self._over = 0
        self._settling = round(_SETTLING_S * rate)
        self._early = np.zeros((0, channels))
        self._scale: Scale | None = None

    def push(self, data: bytes) -> Frames:
        return self._scaled(
            self._from_text(self._lines, self._lines.push(data)) if self._lines else self._from_binary(data)
        )

    def flush(self) -> Frames:
        """What is held back at the end."""
        rest: Frames | Values = self._early[:0]
        if self._lines:
            rest = self._from_text(self._lines, self._lines.flush())
            if self._lines.unread > 1 and not (self._scale or len(self._early) or len(rest)):
                raise self._no_numbers()
        elif self._greeting:
            rest = self._decoded(self._greeting.flush())
            rest = np.concatenate((rest, self._stepper.flush())) if self._stepper else rest
        elif self._seen < _TEXT_BYTES and looks_like_text(self._recent):
            raise self._is_text()
        elif self._held:
            self._warn(f"ended in the middle of a sample; {self._remedy}")
        return self._scaled(rest, is_last=True)

    def _from_text(self, lines: Lines, values: Values) -> Values:
        if lines.unread > self._most_unread:
            raise self._no_numbers()
        if lines.has_spare_numbers:
            self._warn(
                f"has more numbers on a line than are used; taking the first {self._channels} "
                "(--channel and --channels choose; a fraction needs a decimal point)"
            )
        if self._despiker:
            values = self._despiker.push(values)
        if lines.garbled:
            self._warn(f"has garbled lines, which are bridged; {self._remedy}")
        return values

    def _from_binary(self, data: bytes) -> Frames:
        if self._greeting:
            return self._decoded(self._after_greeting(self._greeting, data))
        if self._seen < _WATCHED_BYTES:
            self._seen, self._recent = self._seen + len(data), (self._recent + data)[-_TEXT_BYTES:]
            if len(self._recent) == _TEXT_BYTES and looks_like_text(self._recent):
                raise self._is_text()
        return self._decoded(data)

    def _after_greeting(self, greeting: Greeting, data: bytes) -> bytes:
        """A boot log is text too, so only many like lines of numbers show that the format is wrong."""
        if self._seen < greeting.dropped + _WATCHED_BYTES:
            self._seen, self._text_lines = self._seen + len(data), self._text_lines + len(self._as_text.push(data))
            if self._text_lines - self._as_text.garbled >= _TEXT_LINES or greeting.dropped > _LONGEST_GREETING:
                raise self._is_text()
        return greeting.push(data)

    def _decoded(self, data: bytes) -> Frames:
        if self._stepper:
            samples = self._stepper.push(data)
            if self._stepper.slips:
                self._warn(f"has lost bytes, and its step was found again; if that goes on, {self._remedy}")
            return samples
        data, size = self._held + data, self._channels * pcm.width_of(self._format)
        whole = len(data) // size * size
        self._held = data[whole:]
        return pcm.decode(data[:whole], self._format).reshape(-1, self._channels)

    def _scaled(self, values: Frames | Values, is_last: bool = False) -> Frames:
        """Text has no stated range, and a 10 or 12-bit converter uses only the bottom of u16le's."""
        if self._format not in ("text", "u16le"):
            return values.astype(np.float32, copy=False)
        if self._scale:
            if over := np.count_nonzero(np.abs(self._scale.apply(values.astype(float))) > 2):
                self._over += int(over)
                if self._over > _MOST_OVER:
                    self._scale, self._over = self._scale.widened(values.astype(float)), 0
            elif len(values):
                self._over = 0
            return self._scale.apply(values.astype(float))
        early = self._early = np.concatenate((self._early, values))
        if not len(early) or (len(early) < self._settling and not is_last):
            return np.zeros((0, self._channels), np.float32)
        if not is_last and (early == early[0]).all():  # silence says nothing of the scale
            self._early = early[:0]
            return np.zeros(early.shape, np.float32)
        if self._lines:
            self._scale = fit_scale([early], self._channels, is_only_the_start=True)
        else:
            middle = np.median(early, axis=0)
            self._scale = Scale(np.where(middle < -0.5, middle, 0), np.ones(self._channels))
        return self._scale.apply(early)

    def _is_text(self) -> WrongFormatError:
        return WrongFormatError(f"{self._name} looks like text, not {self._format} samples; give --format text")

    def _no_numbers(self) -> WrongFormatError:
        wanted = "a number" if self._channels == 1 else f"{self._channels} numbers"
        return WrongFormatError(f"{self._name} does not send lines of {wanted}; {self._remedy}")

    def _warn(self, problem: str) -> None:
        if (warning := f"{self._name} {problem}") not in self._warnings:
            self._warnings.append(warning)
