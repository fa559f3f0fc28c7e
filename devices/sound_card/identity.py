"""Knowing a device again, and never taking another patient's for it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from stethos.devices.portaudio import Device, DeviceError

_CARDS = Path("/sys/class/sound")
_PROCESSES = Path("/proc")
RESTART = "check which is which, and start the run again"


class Doubt(DeviceError):
    """A device is there, but is not used. The message says why, and is for the status."""


@dataclass(frozen=True)
class Unit:
    """One piece of hardware. Its `handle`, a card's number or a sound server's name, may pass to another."""

    model: str
    socket: str
    serial: str
    handle: str = field(compare=False)


def cards() -> list[Unit]:
    """Linux's sound cards. Unlike PortAudio's list, this has those that another program holds."""
    found = []
    for card in _CARDS.glob("card*"):
        place = (card / "device").resolve()
        if (place.parent / "idProduct").exists():  # a card is one interface of a USB device
            vendor, product, serial = (_read(place.parent / name) for name in ("idVendor", "idProduct", "serial"))
            model, socket = f"{vendor}:{product}:{place.name.partition(':')[2]}", f"USB {place.parent.name}"
        else:
            model, socket, serial = str(place), place.name, ""
        found.append(Unit(model, socket, serial, card.name.removeprefix("card")))
    return found


def cards_held(pid: int, output: bool) -> set[str]:
    """The numbers of the cards that a process has open, which tells where a name such as `sysdefault` leads."""
    held = set()
    for descriptor in _PROCESSES.glob(f"{pid}/fd/*"):
        with suppress(OSError):
            if (file := descriptor.readlink()).match("snd/pcmC*p" if output else "snd/pcmC*c"):
                held.add(file.name.removeprefix("pcmC").partition("D")[0])
    return held


def _read(file: Path) -> str:
    try:
        return file.read_text(errors="replace").strip()
    except OSError:
        return ""


class BySocket:
    """Knows a unit by its socket and serial number.

    Many makers give a whole batch one serial number, so that alone counts only once this model has shown two.
    """

    def __init__(self, name: str, unit: Unit, units: Sequence[Unit]) -> None:
        self._name, self._unit = name, unit
        self._serials_differ = self._serial_shared = False
        self._beside: set[str] | None = None  # the sockets of its twins when it went
        self._twins(units)

    def find(self, units: Sequence[Unit]) -> Unit | None:
        """None if nothing like it is there."""
        twins, home = self._twins(units), self._unit.socket
        if self._unit.serial and self._serials_differ and not self._serial_shared:
            return twins[0] if twins else None
        sockets = {twin.socket for twin in twins}
        if self._beside is None:
            self._beside = sockets - {home}
        if home in sockets and self._beside <= sockets:
            return next(twin for twin in twins if twin.socket == home)
        if home in sockets:
            raise Doubt(f"{self._name} may have changed places with another of its model; {RESTART}")
        if twins:
            raise Doubt(
                f"{self._name} is unplugged, and the one in another socket could be another patient's; "
                f"plug it into the socket it was in ({home}), or start the run again"
            )
        return None

    def settle(self, unit: Unit) -> None:
        """It is in use again."""
        self._unit, self._beside = unit, None

    def _twins(self, units: Sequence[Unit]) -> list[Unit]:
        """Those that differ from it by their socket at most."""
        like = [unit for unit in units if unit.model == self._unit.model]
        twins = [unit for unit in like if unit.serial == self._unit.serial]
        self._serials_differ |= any(unit.serial not in ("", self._unit.serial) for unit in like)
        self._serial_shared |= len(twins) > 1
        return twins


class ByName:
    """Where the system tells only names, but lists every device, in use or not: Windows and macOS.

    An input is trusted less than an output, whose listener can tell.
    """

    def __init__(self, device: Device, devices: Sequence[Device], output: bool) -> None:
        self._device, self._output = device, output
        self._names = sorted(other.name for other in devices if other.resembles(device))
        self._several = len(self._names) > 1
        self.went = False  # the list has been seen without it

    def find(self, devices: Sequence[Device]) -> Device | None:
        """None if nothing like it is there."""
        like = [other for other in devices if other.resembles(self._device)]
        if not like:
            self.went = True
            return None
        names = sorted(other.name for other in like)
        # One that was there all along may be a twin that came during the run, unless its name is its own.
        unchanged = names == self._names and len(set(names)) == len(names)
        self._several |= len(like) > 1 or not (self.went or (unchanged and (self._device.numbered or self._output)))
        if not self._several:
            return like[0]
        if unchanged and len(like) > 1:
            return next(other for other in like if other.name == self._device.name)
        raise Doubt(f"{self._device.name} cannot be told from another of its model on this system; {RESTART}")

    def settle(self, device: Device) -> None:
        """It is in use again."""
        if not self._several:
            self._device, self._names = device, [device.name]
        self.went = False
