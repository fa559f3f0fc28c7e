"""Keeps a run on the one piece of hardware that it began with."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

from stethos.devices import portaudio
from stethos.devices.portaudio import BLOCK_S, Device, DeviceError, Line, cannot_open
from stethos.devices.sound_card.identity import ByName, BySocket, Doubt, Unit, cards, cards_held
from stethos.devices.sound_card.sound_server import Endpoint, SoundServer
from stethos.devices.sound_card.steering import named_by_user, steering
from stethos.devices.source import Frames

_MOST_REAL_CHANNELS = 8  # a device that offers more is usually software, which will mix to any number
_LINUX_HOSTS = ("ALSA", "PulseAudio")
_FIRST_LOOKS = 3  # a card is not listed at the moment in which another PortAudio is trying it


class Tether:
    """Opens lines to one device. No sound passes until a line is known to lead there, nor once it may not.

    `callback` gets the first `channels` of an input, or fills an output, and is told of an overflow.
    """

    def __init__(self, device: Device, channels: int, output: bool = False, block_s: float = BLOCK_S) -> None:
        self._device, self._channels, self._output, self._block_s = device, channels, output, block_s
        self._by_socket: BySocket | None = None
        self._by_name: ByName | None = None
        self._endpoint: Endpoint | None = None  # if it is behind a sound server
        self._card: Unit | None = None
        self._opened = self._in_order = False
        self.guessed = False  # it was unplugged, and known again by its name alone
        listed = portaudio.list_devices(output)
        self._namesakes = _namesakes(device, listed if device in listed else [device])  # it may have been refreshed
        if device.host not in _LINUX_HOSTS:
            self._by_name = ByName(device, listed, output)
        elif device.card:
            self._know_card(device.card)
        # Asked for fewer channels than it has, a system may mix them.
        real = device.channels <= _MOST_REAL_CHANNELS and not output
        self._width = device.channels if real else min(channels + channels % 2, device.channels)

    def open(self, callback: Callable[[Frames, bool], None]) -> Line:
        """Raises Doubt, or another DeviceError if the device is simply away or busy."""
        if self._opened:
            self._find_unit()
        while True:
            with ExitStack() as undo:
                line, device = self._find_device(undo)
                # Time is counted at the first rate, so the device is asked for that rate again.
                if self._start(line, replace(device, rate=self._device.rate), callback, undo):
                    undo.pop_all()
                    break
        if self._by_socket:
            self._by_socket.settle(self._unit)
        if self._by_name:
            self.guessed |= self._by_name.went
            self._by_name.settle(device)
        self._opened = True
        return line

    @property
    def _unit(self) -> Unit:
        unit = self._endpoint.unit if self._endpoint else self._card
        assert unit
        return unit

    def _know_card(self, number: str) -> None:
        units = cards()
        if card := next((unit for unit in units if unit.handle == number), None):
            self._card, self._by_socket = card, BySocket(self._device.name, card, units)

    def _find_unit(self) -> None:
        name = self._device.name
        if not self._by_socket:
            return
        if not self._endpoint:
            if not (card := self._by_socket.find(cards())):
                raise DeviceError(f"{name} is unplugged")
            self._card = card
            return
        endpoints = []
        if server := SoundServer.connect(self._output):
            try:
                endpoints = server.endpoints()
            finally:
                server.close()
        unit = self._by_socket.find([endpoint.unit for endpoint in endpoints])
        found = [endpoint for endpoint in endpoints if endpoint.unit is unit and endpoint.port == self._endpoint.port]
        if not found:
            raise DeviceError(f"{name} is unplugged")
        self._endpoint = found[0]

    def _find_device(self, undo: ExitStack) -> tuple[Line, Device]:
        """A new line, and the device as that lists it."""
        for _ in range(_FIRST_LOOKS):
            undo.callback((line := Line()).close)
            listed = line.devices(self._output)
            if self._opened:
                return line, self._pick(listed)
            if len(namesakes := _namesakes(self._device, listed)) == len(self._namesakes):
                return line, namesakes[sum(other.index < self._device.index for other in self._namesakes)]
        raise cannot_open(self._device, "the list of devices has changed")

    def _pick(self, devices: list[Device]) -> Device:
        first = self._device
        if self._by_name:
            found = self._by_name.find(devices)
        else:
            like = [device for device in devices if device.resembles(first)]
            if like and not self._by_socket and (first.card or first.follows_system):
                raise Doubt(
                    f"this system does not tell which hardware {first.name} is, so it could now be another patient's; "
                    "check it, and start the run again"
                )
            card = self._unit.handle if first.card and self._by_socket else None
            found = next((device for device in like if device.card == card), None)
            if card and not found:
                raise Doubt(f"{first.name} is plugged in, but another program holds it; close that program")
        if not found:
            raise DeviceError(f"{first.name} is unplugged")
        return found

    def _start(self, line: Line, device: Device, callback: Callable[[Frames, bool], None], undo: ExitStack) -> bool:
        """False if another line must be opened, with the number of channels that the device turned out to have."""
        trusted = False
        columns: slice | list[int] = slice(self._channels)

        def pass_on(samples: Frames, overflow: bool) -> None:
            if trusted:
                callback(samples[:, columns], overflow)

        indirect = device.host in _LINUX_HOSTS and not device.card
        if server := SoundServer.connect(self._output, line.pid) if indirect else None:
            undo.callback(server.close)
        wanted = named_by_user(self._output) if device.follows_system and not self._endpoint else None
        named = server.name_of(wanted) if server and wanted else None
        target = self._unit.handle if self._endpoint else named or wanted
        if wanted and server and not named:
            raise DeviceError(f"the sound server has no {wanted}; plug it in, or check the name with pactl list")
        environment = steering(target, self._output, self._in_order) if indirect else {}
        line.start(device, self._width, pass_on, self._output, self._block_s, environment)
        if not (server and (traced := server.trace(server.is_pipewire and line.is_pipewire_client))):
            self._check_card(device.card or min(cards_held(line.pid, self._output), default=None))
            trusted = True
            if server:
                server.close()
            return True
        endpoint, positions = traced
        if named and endpoint.unit.handle != named:
            raise DeviceError(f"the sound server did not connect to {wanted}; check that it is plugged in")
        self._check_endpoint(endpoint, server)
        if not self._output:
            # PulseAudio pairs numbered channels by their names, and PipeWire by their order, if it is asked to.
            in_order = server.is_pipewire and endpoint.is_numbered
            count = len(endpoint.positions)
            width = min(count + count % 2 if in_order else endpoint.width, device.channels)
            if (self._width, self._in_order) != (width, in_order):
                self._width, self._in_order = width, in_order
                return False
            columns = self._columns(endpoint, positions)
        trusted = True
        server.watch(endpoint, lambda: line.active, line.close)
        return True

    def _check_card(self, number: str | None) -> None:
        if not self._by_socket:
            if number and not self._opened:
                self._know_card(number)
        elif not any(unit == self._card and unit.handle == number for unit in cards()):
            raise self._elsewhere()

    def _check_endpoint(self, endpoint: Endpoint, server: SoundServer) -> None:
        if not (self._by_socket or self._opened):
            units = [other.unit for other in server.endpoints()]
            self._endpoint, self._by_socket = endpoint, BySocket(self._device.name, endpoint.unit, units)
        elif endpoint != self._endpoint:
            raise self._elsewhere()

    def _elsewhere(self) -> Doubt:
        return Doubt(f"{self._device.name} now leads to other hardware; check it, and start the run again")

    def _columns(self, endpoint: Endpoint, positions: list[str]) -> slice | list[int]:
        """Where the source's channels are in the stream."""
        name, own = self._device.name, endpoint.positions
        if self._channels > len(own):  # the server would make it up from the others
            raise DeviceError(f"{name} has no channel {self._channels}; it has {len(own)}")
        if self._in_order and len({position.startswith("aux") for position in positions}) > 1:
            raise DeviceError(f"the sound server would shuffle the channels of {name}; choose pipewire or default")
        if len(own) == 1 or self._in_order:
            return slice(self._channels)
        if not set(own) <= set(positions):
            raise DeviceError(f"the sound server would mix the channels of {name}; choose its name that holds (hw:")
        columns = [positions.index(position) for position in own[: self._channels]]
        return slice(len(columns)) if columns == list(range(len(columns))) else columns


def _namesakes(device: Device, devices: list[Device]) -> list[Device]:
    """Only their order tells these apart."""
    return [other for other in devices if (other.name, other.host) == (device.name, device.host)]
