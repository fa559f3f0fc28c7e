"""A stethoscope that is an audio input."""

import math
import time
from threading import Event

from stethos.devices.portaudio import BLOCK_S, DeviceError, Hopeless, find_device
from stethos.devices.sound_card.identity import Doubt
from stethos.devices.sound_card.tether import Tether
from stethos.devices.source import MAX_CHANNELS, STALL_S, Frames, Intake, check_block, check_format

_WATCH_S = 0.1
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 2.0
_FIRST_SOUND_S = 3.0  # PortAudio, a suspended sound server or a Bluetooth link is slow to start


class AudioInput:
    """The first `channels` of an input, chosen by index, name or part of a name, at its own rate.

    If it is unplugged or stalls, `capture` goes on looking for that same device, and takes none that could be
    another. `block_s` is a wish: the system decides. If `patient`, it waits for one that will not open at first.
    """

    kind = "device"
    can_wait = False
    speed = 1.0
    start_s = _FIRST_SOUND_S

    def __init__(
        self, device: str | int | None = None, channels: int = 1, block_s: float = BLOCK_S, patient: bool = False
    ) -> None:
        check_block(block_s)
        self._patient = patient
        found = find_device(device)
        self.name, self.rate, self.channels = found.name, found.rate, channels
        self.follows_system = found.follows_system
        self.warnings: list[str] = []
        if not 1 <= channels <= (most := min(found.channels, MAX_CHANNELS)):
            raise ValueError(f"{self.name} has no channel {channels}; it has {most}")
        check_format(self.name, self.rate, channels)
        self._tether = Tether(found, channels, block_s=block_s)

    def capture(self, intake: Intake, stop: Event) -> None:
        """Raises DeviceError if the device cannot be opened at first. After that, no fault of it is fatal."""
        self._listen_at_first(intake, stop)
        reason = away = f"{self.name} is unplugged or has stalled; plug it in again, and it will be picked up"
        retry_s = _FIRST_RETRY_S
        while not stop.is_set():
            intake.interrupt(reason)
            if stop.wait(retry_s):
                return
            reason, retry_s = away, min(1.2 * retry_s, _LONGEST_RETRY_S)
            try:
                self._listen(intake, stop)
                retry_s = _FIRST_RETRY_S
            except Doubt as doubt:
                reason = str(doubt)
            except DeviceError:
                continue

    def _listen_at_first(self, intake: Intake, stop: Event) -> None:
        while True:
            try:
                return self._listen(intake, stop)
            except DeviceError as error:
                if not self._patient or isinstance(error, Hopeless):
                    raise
                intake.interrupt(f"waiting for the stethoscope: {error}")
            if stop.wait(_LONGEST_RETRY_S / 2):
                return None

    def _listen(self, intake: Intake, stop: Event) -> None:
        """Capture until the line dies or stalls."""
        deadline = math.inf

        # PortAudio's timestamps are zero on some systems, so they are not used.
        def deliver(samples: Frames, overflow: bool) -> None:
            nonlocal deadline
            now = time.monotonic()
            if now > deadline:
                return  # held up through a stall: its age is unknown
            deadline = now + STALL_S
            if overflow:
                intake.interrupt()
            intake.write(samples)

        line = self._tether.open(deliver)
        deadline = min(deadline, time.monotonic() + _FIRST_SOUND_S)
        if self._tether.guessed and not self.warnings:
            self.warnings.append(f"{self.name} was known again by its name alone; check that it is this patient's")
        try:
            while line.active and time.monotonic() <= deadline and not stop.wait(_WATCH_S):
                pass
        finally:
            deadline = 0.0
            line.close()
