"""Knows a serial adapter again after it was unplugged. Its name will not do: the next adapter may be given it."""

import os
from typing import NamedTuple


class Adapter(NamedTuple):
    port: str
    model: tuple[int, int]  # its USB vendor and product
    serial: str
    socket: str  # empty where the system does not say


def usb_adapters() -> list[Adapter]:
    from serial.tools.list_ports import comports

    try:
        ports = comports()
    except (OSError, TypeError, ValueError):  # one was unplugged while it was being listed
        return []
    return [Adapter(p.device, (p.vid, p.pid), p.serial_number or "", p.location or "") for p in ports if p.vid]


class PortIdentity:
    """A USB adapter is known by its model, serial number and socket. Any other port, as of Bluetooth, by its name.

    Many makers give a whole batch one serial number. So an adapter may change sockets only once another of its model
    has been seen with a different number.
    """

    def __init__(self, port: str) -> None:
        self._port, adapters = port, usb_adapters()
        self._own = next((adapter for adapter in adapters if _same(adapter.port, port)), None)
        self._serials_differ = self._serial_is_shared = False
        self._like_it(adapters)

    def where(self) -> str | None:
        """The port that it has now, if that is certain."""
        if not self._own:
            return self._port
        alike = self._like_it(usb_adapters())
        if self._is_unique and alike:
            return alike[0].port
        return next((adapter.port for adapter in alike if adapter.socket and adapter.socket == self._own.socket), None)

    @property
    def remedy(self) -> str:
        if not self._own or self._is_unique:
            return "plug it in again, and it will be picked up"
        if self._own.socket:
            return "plug it into the same USB socket, as nothing else tells it from another patient's"
        return "it cannot be told from another patient's, so plug it in and start this run again"

    @property
    def _is_unique(self) -> bool:
        return bool(self._own and self._own.serial) and self._serials_differ and not self._serial_is_shared

    def _like_it(self, adapters: list[Adapter]) -> list[Adapter]:
        if not (own := self._own):
            return []
        of_its_model = [adapter for adapter in adapters if adapter.model == own.model]
        alike = [adapter for adapter in of_its_model if adapter.serial == own.serial]
        self._serials_differ |= any(adapter.serial not in ("", own.serial) for adapter in of_its_model)
        self._serial_is_shared |= len(alike) > 1
        return alike


def _same(one: str, other: str) -> bool:
    if os.name == "nt":
        return one.upper() == other.upper().removeprefix("\\\\.\\")
    return os.path.realpath(one).replace("/cu.", "/tty.") == os.path.realpath(other).replace("/cu.", "/tty.")
