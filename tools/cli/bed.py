"""From a bed's options to its pipeline, for `stethos run` and for each bed of `stethos ward`."""

import math
import threading
from collections.abc import Callable
from functools import partial

from stethos.devices import AudioInput
from stethos.devices.source import SHORTEST_S, Gap, Sound, Source, warn_if_short
from stethos.stream import Pipeline, Processor, Publisher, load_settings, load_stage
from stethos.stream.network.wire import DEFAULT_BED, DEFAULT_ENDPOINT, StatusMessage
from stethos.stream.processing.batch import chosen_columns
from stethos.stream.recording import Recording
from stethos.tools.browser.source import BrowserInput
from stethos.tools.cli.browser_options import invite
from stethos.tools.cli.listen_options import headphones_from
from stethos.tools.cli.record_options import recorder_from
from stethos.tools.cli.secure import security_from
from stethos.tools.display.console import printable
from stethos.tools.inputs import waiting
from stethos.tools.inputs.bed_options import BedOptions
from stethos.tools.inputs.sources import Device, as_source, from_start, open_input, reference_of

OnStatus = Callable[[StatusMessage], None]


class Bed:
    """Making one checks its options and opens its input, unless it is to wait for that."""

    def __init__(self, options: BedOptions, waits: bool = False) -> None:
        self.options = o = options
        if o.hub and o.bind:
            raise ValueError("a bed either binds or connects to a hub; give only one of --bind and --hub")
        if o.wait_for_device and (o.start is not None or o.speed is not None or o.loop):
            raise ValueError(
                "a device is heard as it comes; with --wait-for-device, leave out --start, --speed and --loop"
            )
        self.name, self.endpoint = DEFAULT_BED if o.bed is None else o.bed, o.hub or o.bind or DEFAULT_ENDPOINT
        self._channel, self._reference, self._ecg = o.channel, o.reference_channel, o.ecg_channel
        self._block_s = o.block and o.block / 1000
        self._sound = None if waits or o.wait_for_device else self._open()
        self._recorded = recorded = self._sound if isinstance(self._sound, Recording) else None
        self._stages = [load_stage(named) for named in o.stage or ()]
        if self._sound and not isinstance(self._sound, Device):
            self._choose_channels(self._sound)
        self.source = self._as_source()
        self._settings = recorded.settings if recorded and not o.config else load_settings(o.config)
        self._preset = o.preset or (recorded.preset if recorded else "bedside")
        self.recorder = recorder_from(
            self.name, o.record, o.record_under, o.keep_days, o.keep_gb, o.compact, o.events_only
        )
        self.security = security_from(o.key, o.allow, o.server_key, o.insecure)

    def load_kernels(self) -> None:
        """Before a wait for the device, so that no compiling falls between two feedings of the watchdog."""
        choices = self._preset, self._settings, bool(self._reference), self._stages, self.options.weights
        Processor(48_000, *choices, bool(self._ecg)).warm_up()

    def wait_for_device(self, publisher: Publisher, on_status: OnStatus, stop: threading.Event) -> bool:
        """Whether it came before `stop` was set."""
        kind = self.options.source.partition(":")[0]
        attempt = partial(self._open, patient=self.options.wait_for_device or kind in ("device", "core"))
        self._sound = waiting.wait_for_device(self.options.source, attempt, publisher, on_status, stop)
        self.source = None if stop.is_set() else self._as_source()
        return bool(self.source)

    def pipeline(self, publisher: Publisher, on_status: OnStatus) -> Pipeline:
        assert self.source
        o, recorded = self.options, self._recorded
        headphones = headphones_from(
            o.listen, o.listen_device, o.listen_gain, o.listen_filter, o.listen_cleaning, o.listen_small_speaker
        )
        return Pipeline(
            self.source,
            publisher,
            self._preset,
            self._settings,
            self._channel,
            self._reference,
            [sink for sink in (headphones, self.recorder) if sink],
            math.inf if o.duration is None else o.duration,
            simulated=bool(recorded and recorded.simulated),
            stages=self._stages,
            weights=o.weights,
            on_status=on_status,
            code=o.code or (recorded.archive.manifest.code if recorded else ""),
            ecg_channel=self._ecg,
        )

    def announce(self, publisher: Publisher, tell: Callable[[str], None]) -> None:
        assert self.source
        where, sound = f"{'to' if self.options.hub else 'on'} {publisher.endpoint}", self._sound
        tell(f"Publishing {self.name} ({printable(self.source.name)}, {self.source.rate} Hz) {where}")
        if isinstance(sound, AudioInput) and sound.follows_system:
            tell(f"Note: {sound.name} is whichever input the system prefers; check that it is the stethoscope")
        if self.recorder and self.options.record_under:
            tell(f"Recording to {self.recorder.folder}")

    def invite(self, tell: Callable[[str], None], draw: bool) -> None:
        if isinstance(self._sound, BrowserInput):
            invite(self._sound, tell, draw)

    def _open(self, patient: bool = False) -> Sound | Device:
        o, others = self.options, [number for number in (self._reference, self._ecg) if number]
        highest_channel = max(self._channel or 1, 1 + len(others), *others)
        described = o.source, o.rate, o.format, o.channels, highest_channel, self._block_s, o.baud, o.variable
        return open_input(*described, patient, o.counter, o.insecure, o.browser_name, o.browser_certificate)

    def _choose_channels(self, sound: Sound) -> None:
        self._reference = reference_of(sound, self._channel, self._reference, self._ecg)
        chest, *others = chosen_columns(sound, self._channel, self._reference, self._ecg, self._stages)
        self._channel, self._ecg = chest + 1, others[-1] + 1 if len(others) > bool(self._reference) else None

    def _as_source(self) -> Source | None:
        if not (sound := self._sound):
            return None
        if self.options.start is not None:
            sound = from_start(sound, self.options.start)
        if not isinstance(sound, Device) and sound.kind == "file":
            _warn_if_short(sound)
        return as_source(sound, self.options.speed, self.options.loop, self._block_s)


def _warn_if_short(sound: Sound) -> None:
    """Not every file states its length, so its start is read."""
    frames = 0
    for block in sound.blocks(sound.rate):
        frames += 0 if isinstance(block, Gap) else len(block)
        if frames >= SHORTEST_S * sound.rate:
            break
    warn_if_short(sound, frames / sound.rate)
