"""Where PulseAudio, or PipeWire in its place, really sends a stream.

When a device goes, the server moves its streams to another and tells PortAudio nothing.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from stethos.devices.portaudio import DeviceError
from stethos.devices.sound_card.identity import Unit

_LOOK_S = 0.5  # for the end of the watch; a change is heard at once
_ARRIVAL_S = 10.0  # for a new stream to be linked, on a small computer that is busy starting
# The channels of a stream from ALSA, in order. Those beyond eight are aux0, aux1 and so on.
_POSITIONS = (
    *("front-left", "front-right", "rear-left", "rear-right", "front-center", "lfe", "side-left", "side-right"),
    *(f"aux{n}" for n in range(24)),
)


@dataclass(frozen=True)
class Endpoint:
    """A source or a sink. Its `port` is the jack or the built-in part that it is switched to."""

    index: int
    unit: Unit
    port: str | None
    positions: tuple[str, ...]

    @property
    def is_numbered(self) -> bool:
        """Whether its channels have numbers and no places, as on a studio's interface."""
        return all(name.startswith("aux") for name in self.positions)

    @property
    def width(self) -> int:
        """How many channels a stream needs, for the server to mix none of these into another."""
        last = max(_POSITIONS.index(name) if name in _POSITIONS else 0 for name in self.positions)
        return last + 1 if last >= 8 else last // 2 * 2 + 2


class SoundServer:
    """A connection, made just before a line is started so as to tell which stream is that line's."""

    def __init__(self, library: Any, output: bool, pid: int | None) -> None:
        self._library, self._output, self._pid, self._changed = library, output, pid, False
        self._client: int | None = None  # of the line that was traced
        self._errors = library.PulseError, library.PulseDisconnected
        self._pulse = library.Pulse("stethos", connect=False)
        self.close = self._pulse.close

    @classmethod
    def connect(cls, output: bool, pid: int | None = None) -> "SoundServer | None":
        """None if there is no server. `pid` is that of the line to be traced."""
        if sys.platform != "linux":
            return None
        try:
            import pulsectl
        except OSError:  # there is no libpulse
            return None
        server = cls(pulsectl, output, pid)
        try:
            server._begin()
        except server._errors:
            server.close()
            return None
        return server

    def _begin(self) -> None:
        self._pulse.connect()
        self.is_pipewire = "PipeWire" in self._pulse.server_info().server_name
        self._pulse.event_callback_set(self._hear)
        self._pulse.event_mask_set(*(("sink", "sink_input") if self._output else ("source", "source_output")), "card")
        self._earlier_clients, self._earlier_users = self._clients(), {stream.client for stream in self._streams()}

    def endpoints(self) -> list[Endpoint]:
        with self._asking():
            listed = self._pulse.sink_list() if self._output else self._pulse.source_list()
        return [_endpoint(info) for info in listed]

    def name_of(self, wanted: str) -> str | None:
        """The name of the source or sink that a user may also call by its number, or @DEFAULT_SOURCE@."""
        with self._asking(), suppress(self._library.PulseIndexError):
            if wanted.isdecimal():
                return next((end.unit.handle for end in self.endpoints() if end.index == int(wanted)), None)
            return str((self._pulse.get_sink_by_name if self._output else self._pulse.get_source_by_name)(wanted).name)
        return None

    def trace(self, expected: bool = False) -> tuple[Endpoint, list[str]] | None:
        """Where the line that was just opened leads, and its channels; None if it bypasses the server.

        If it is `expected`, it is known to be this server's client, though it may not yet be listed as one.
        """
        deadline = time.monotonic() + _ARRIVAL_S
        with self._asking():
            while time.monotonic() < deadline:
                clients = self._clients() - self._earlier_users
                for stream in self._streams():
                    if stream.client in clients:
                        for endpoint in self.endpoints():
                            if endpoint.index == self._end_of(stream):
                                self._client = stream.client  # ALSA makes a new stream after each overrun
                                return endpoint, stream.channel_list
                if clients <= self._earlier_clients and not expected:
                    return None
                self._pulse.event_listen(_LOOK_S)
        raise DeviceError("the sound server has no device for this; check that it is plugged in")

    def watch(self, endpoint: Endpoint, wanted: Callable[[], bool], strayed: Callable[[], None]) -> None:
        """While `wanted`, call `strayed` as soon as the traced line may lead elsewhere. It closes this connection."""

        def run() -> None:
            try:
                with suppress(DeviceError), self._asking():
                    self._changed = True
                    while wanted():
                        if not self._changed:
                            self._pulse.event_listen(_LOOK_S)
                            continue
                        self._changed = False
                        ends = {self._end_of(stream) for stream in self._streams() if stream.client == self._client}
                        if ends - {endpoint.index} or endpoint not in self.endpoints():
                            return
            finally:
                strayed()
                self.close()

        threading.Thread(target=run, name="sound server", daemon=True).start()

    def _hear(self, event: object) -> None:
        self._changed = True
        raise self._library.PulseLoopStop

    def _clients(self) -> set[int]:
        ours = str(self._pid)
        return {c.index for c in self._pulse.client_list() if c.proplist.get("application.process.id") == ours}

    def _streams(self) -> list[Any]:
        return self._pulse.sink_input_list() if self._output else self._pulse.source_output_list()

    def _end_of(self, stream: Any) -> int:
        return stream.sink if self._output else stream.source

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except self._errors:
            raise DeviceError("the sound server has stopped answering; check that it is running") from None


def _endpoint(info: Any) -> Endpoint:
    properties = info.proplist
    if socket := properties.get("device.bus_path"):  # twins get their names in the order of plugging in
        keys = "device.vendor.id", "device.product.id", "device.class", "device.profile.name"
        unit = Unit(
            ":".join(properties.get(key, "") for key in keys), socket, properties.get("device.serial", ""), info.name
        )
    else:  # Bluetooth, whose names hold the address, or what was named by whoever set it up
        unit = Unit(info.name, info.name, "", info.name)
    return Endpoint(info.index, unit, info.port_active.name if info.port_active else None, tuple(info.channel_list))
