"""Finds stethoscopes over Bluetooth Low Energy, and words what goes wrong with it."""

import asyncio
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from stethos.devices.portaudio import DeviceError

if TYPE_CHECKING:
    from bleak import AdvertisementData, BLEDevice

SCAN_S = 3.0

_NAMES = ("eko core", "littmann core", "core digital")
_UPDATING = "dfu"  # in the name of one that is updating its firmware
_PATIENCE_S = 10.0  # for a system that does not answer
_ON_LINUX = sys.platform == "linux"
_OFF = "Bluetooth is off; turn it on" + (", as with: rfkill unblock bluetooth; bluetoothctl power on" * _ON_LINUX)
_MISSING = "this computer has no adapter for Bluetooth Low Energy; plug one in"
_NO_SERVICE = "Bluetooth's service is not running; install bluez, and then: sudo systemctl start bluetooth"
_FORBIDDEN = "Stethos may not use Bluetooth; " + (
    "join its group, and log in again: sudo usermod -aG bluetooth $USER"
    if _ON_LINUX
    else "allow it for this terminal, in the system's privacy settings"
)


class Advertiser(NamedTuple):
    name: str
    address: str  # on macOS, a number that the system gives it

    def __str__(self) -> str:
        return f"{self.name} ({self.address})"


def core_name(device: "BLEDevice", advertisement: "AdvertisementData") -> str | None:
    """Its name, if it is a CORE that may be listened to."""
    name = advertisement.local_name or device.name or ""
    return name if any(known in name.lower() for known in _NAMES) and _UPDATING not in name.lower() else None


def cores_in_range() -> list[Advertiser]:
    """Takes `SCAN_S`. Raises DeviceError if Bluetooth cannot be used."""

    async def scan() -> list[Advertiser]:
        from bleak import BleakScanner

        with explained():
            found = await asyncio.wait_for(BleakScanner.discover(SCAN_S, return_adv=True), SCAN_S + _PATIENCE_S)
        return sorted(Advertiser(name, address) for address, seen in found.items() if (name := core_name(*seen)))

    # On Windows, PortAudio leaves this thread in a COM apartment in which Bluetooth never answers.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(lambda: asyncio.run(scan())).result()


@contextmanager
def explained() -> Iterator[None]:
    """Turns whatever the system's Bluetooth raises into a DeviceError with its remedy."""
    from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError

    try:
        yield
    except DeviceError:
        raise
    except Exception as error:  # each system's own errors come through bleak, and share no base
        cause = ""
        if isinstance(error, BleakBluetoothNotAvailableError):
            cause = error.reason.name
        elif isinstance(error, BleakDBusError):
            cause = error.dbus_error.rpartition(".")[2]
        if cause in ("POWERED_OFF", "NotReady"):
            remedy = _OFF
        elif cause.startswith("NO_"):
            remedy = _MISSING
        elif cause.startswith("DENIED") or cause in ("AccessDenied", "NotAuthorized") or type(error) is PermissionError:
            remedy = _FORBIDDEN
        elif cause in ("ServiceUnknown", "NameHasNoOwner", "NoSuchUnit") or (
            _ON_LINUX and isinstance(error, FileNotFoundError | ConnectionRefusedError)
        ):
            remedy = _NO_SERVICE
        else:
            remedy = f"Bluetooth failed ({str(error) or 'no answer'}); bring the stethoscope near, and close its app"
        raise DeviceError(remedy) from None
