"""Runs a user's stage so that its faults reach neither our outputs nor a subscriber."""

import re
import traceback
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import msgspec
import numpy as np

from stethos.dsp.events import EVENT_TYPES, Event, change_event, extra_change_in
from stethos.dsp.findings import FINDINGS
from stethos.dsp.stage import OUTPUTS, RATE, Block, Samples, Stage
from stethos.stream.processing.stage_thread import StageThread, place_in

_NAME = re.compile(r"[a-z][a-z0-9_]{0,47}(_verdict)?")  # safe in a topic, and as a file's name on any system
_NAME_RULE = "1 to 48 small letters, digits and underscores, beginning with a letter"
_TAKEN = (*OUTPUTS, "input", "reference", "clipped", "cancelled")
_OUR_TYPES = {*EVENT_TYPES, *(f"{name}_verdict" for name in FINDINGS)} - {"r_wave"}  # released stages send it
# These keep an event, and a status that counts each type and holds each finding, within a header's 16 KiB.
_MOST_TYPES, _MOST_EVENT_BYTES, _LONGEST_WORD, _MOST_WARNINGS, _LONGEST_WARNING = 32, 4096, 64, 4, 300
_LONGEST_DELAY_S = 60.0
_SPARE_LAG_S = 1.0  # of an output, beyond the stated delays
_ROUNDING_S = 1e-4  # of an event's time
_LARGEST = float(np.finfo(np.float32).max)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"an event's field must be a number, a string, a bool or None, not {type(value).__name__}")


_encode, _decode = msgspec.json.Encoder(enc_hook=_plain).encode, msgspec.json.Decoder(Event).decode


def describe_error(error: BaseException) -> str:
    """One line, with the place where the user's code raised it."""
    return _one_line(f"{type(error).__name__}: {error}".removesuffix(": ")) + place_in(
        traceback.extract_tb(error.__traceback__)
    )


def _one_line(text: str) -> str:
    return " ".join(text.encode(errors="replace").decode().split())[:_LONGEST_WARNING]


def outputs_of(stage: object) -> tuple[str, ...]:
    """The further outputs that a stage declares."""
    names = getattr(stage, "outputs", ())
    if not isinstance(names, tuple | list):
        raise ValueError(f'a stage\'s outputs must be a tuple of names, such as ("envelope",), not {names!r}')
    for name in names:
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise ValueError(f"an output's name must be {_NAME_RULE}, not {name!r}")
        if name in _TAKEN:
            raise ValueError(f"{name!r} is a stream of Stethos's own; give the output another name")
    return tuple(names)


def check_stage(stage: object) -> None:
    if isinstance(stage, type) or not all(callable(getattr(stage, name, None)) for name in ("process", "reset")):
        raise ValueError(f"a stage is an object with the methods process(block) and reset(), not {stage!r:.80}")
    delay_s = getattr(stage, "delay_s", 0.0)
    if not (isinstance(delay_s, Real) and 0 <= float(delay_s) <= _LONGEST_DELAY_S):
        raise ValueError(f"a stage's delay_s must be from 0 to {_LONGEST_DELAY_S:g} seconds, not {delay_s!r}")
    outputs_of(stage)


class Guarded:
    """Gives `stage` a block of its own, and passes on what it adds once all of that has been checked.

    A stage that raises, or adds what cannot be sent, is dropped: its findings are withdrawn and a warning stays.
    `lag_s` is the delay of the stages before it.
    """

    def __init__(self, stage: Stage, lag_s: float = 0.0) -> None:
        check_stage(stage)
        self._stage, self._name = stage, type(stage).__name__
        self.outputs, self.delay_s = outputs_of(stage), float(getattr(stage, "delay_s", 0.0))
        self._types: set[str] = set()
        self._unlisted: tuple[str, ...] = ()
        self._failure: str | None = None
        self._most_lag = (lag_s + self.delay_s + _SPARE_LAG_S) * RATE
        self._thread = StageThread()
        self._keep_waiting: Callable[[str, float, str], bool] | None = None

    def watch(self, keep_waiting: Callable[[str, float, str], bool] | None) -> None:
        """Run it on a thread of its own, until this is given None. It is dropped if `keep_waiting` says no.

        That is asked while a call is slow, with the stage's name, the seconds so far, and its place in its code.
        """
        self._thread.close()
        self._thread, self._keep_waiting = StageThread(), keep_waiting

    def reset(self) -> None:
        self._fed = self._heard = 0  # samples, with the padding and without
        self._written = dict.fromkeys(self.outputs, 0)
        self._findings: dict[str, str | float | None] = {}
        if not self._failure:
            self._attempt(self._stage.reset)

    def process(self, block: Block) -> None:
        if not self._failure:
            start_s, count = self._heard / RATE, len(block.signals["raw"])
            self._fed += count
            self._heard += 0 if block.padding else count
            self._run(block)
            if self._failure:
                block.events += [change_event(name, start_s, None) for name in self._findings]
        block.warnings += (self._failure,) if self._failure else self._unlisted

    def _attempt(self, function: Callable[[], object]) -> None:
        """Run some of the user's code."""
        if self._keep_waiting:
            self._drop(self._thread.call(function, partial(self._keep_waiting, self._name)))
            return
        try:
            function()
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # such as SystemExit, or asyncio's CancelledError
            self._drop(error)

    def _drop(self, error: BaseException | None) -> None:
        if error is not None:
            self._failure = f"the stage {self._name} was dropped ({describe_error(error)}); the rest goes on without it"

    def _run(self, block: Block) -> None:
        given = {name: samples.view() for name, samples in block.signals.items()}
        for samples in given.values():
            samples.flags.writeable = False
        own = Block(dict(given), block.padding, list(block.events), block.findings, block.warnings)
        self._attempt(partial(self._stage.process, own))
        if not self._failure:
            try:
                self._accept(own, given, block)
            except Exception as error:
                self._drop(error)

    def _accept(self, own: Block, given: dict[str, Samples], block: Block) -> None:
        if own.findings != block.findings:
            raise ValueError("it set block.findings; to give a finding, add change_event(name, t, value) to the events")
        before = set(map(id, block.events))
        checked = [self._checked(event) for event in own.events if id(event) not in before]
        written = {name: self._samples(name, x, given) for name, x in own.signals.items() if x is not given.get(name)}
        for name, count in self._written.items():
            if self._fed - count > self._most_lag:
                raise ValueError(
                    f"{name!r} has {count} samples for {self._fed} of the input; an output has {RATE} a second, "
                    "and a stage that holds some back must say for how long in its delay_s"
                )
        if not isinstance(own.warnings, tuple | list):
            raise TypeError("block.warnings must be a tuple of sentences")
        warnings = [_one_line(str(text)) for text in own.warnings if text not in block.warnings]

        block.signals |= written
        end_s = self._heard / RATE + _ROUNDING_S  # what it hears in the padding is not the patient
        block.events += [event for event in checked if event.t <= end_s and self._is_news(event)]
        block.warnings += tuple(warnings[:_MOST_WARNINGS])

    def _samples(self, name: str, written: Any, given: dict[str, Samples]) -> Samples:
        if name in given or name in _TAKEN:
            raise ValueError(f"it replaced the stream {name!r}; write to a new name, and list that in its outputs")
        samples = np.asarray(written)
        if samples.ndim != 1 or samples.dtype.kind not in "fiub":
            raise ValueError(f"{name!r} must be one channel of real samples, not {samples.dtype} of {samples.shape}")
        samples = samples.astype(np.float64)
        if name in self._written:
            self._written[name] += len(samples)
            if self._written[name] > self._fed:
                raise ValueError(f"{name!r} has more samples than the input; an output has {RATE} a second")
            if not np.abs(samples).max(initial=0) <= _LARGEST:
                raise ValueError(f"{name!r} holds NaN or infinite samples")
        elif not name.startswith("_"):
            self._unlisted = (f"the stage {self._name} writes {name!r:.60}, which is not sent; list it in its outputs",)
        return samples

    def _checked(self, event: object) -> Event:
        """The event as a subscriber would read it: numpy's numbers become plain ones, and NaN becomes None."""
        if not isinstance(event, Event):
            raise TypeError(f"block.events takes only Event, not {type(event).__name__}")
        if not (isinstance(event.type, str) and _NAME.fullmatch(event.type)):
            raise ValueError(f"the name of an event or a finding must be {_NAME_RULE}, not {event.type!r}")
        if event.type in _OUR_TYPES:
            raise ValueError(f"{event.type!r} is an event of Stethos's own; choose another name")
        if not 0 <= event.t <= self._fed / RATE + _ROUNDING_S:
            heard = f"from 0 to the {self._fed / RATE:g} seconds heard since the last reset"
            raise ValueError(f"an event's t must be {heard}, not {event.t}")
        if len(text := _encode(event)) > _MOST_EVENT_BYTES:
            raise ValueError(f"an event may take {_MOST_EVENT_BYTES} bytes, and {event.type!r} takes {len(text)}")
        if len(event.value or "") > _LONGEST_WORD:
            raise ValueError(f"an event's value may have {_LONGEST_WORD} characters; put more in its text")
        self._types.add(event.type)
        if len(self._types) > _MOST_TYPES:
            raise ValueError(f"a stage may have {_MOST_TYPES} kinds of event and finding in all")
        return _decode(text)

    def _is_news(self, event: Event) -> bool:
        """A stage may repeat a finding as often as it likes."""
        if not (change := extra_change_in(event)):
            return True
        name, value = change
        is_news = name not in self._findings or self._findings[name] != value
        self._findings[name] = value
        return is_news
