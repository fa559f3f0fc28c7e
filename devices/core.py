"""A Littmann CORE or Eko CORE 2, over Bluetooth Low Energy. It is only listened to: nothing is written to it."""

import asyncio
import time
from contextlib import suppress
from threading import Event
from typing import TYPE_CHECKING

from stethos.devices.bluetooth import SCAN_S, Advertiser, core_name, cores_in_range, explained
from stethos.devices.portaudio import DeviceError, Hopeless
from stethos.devices.raw.core_format import RATE, CoreReceiver
from stethos.devices.raw.decoder import WrongFormatError
from stethos.devices.source import STALL_S, Intake

if TYPE_CHECKING:
    from bleak import BleakClient

_SOUND = "c320d257-d7be-46ac-9a37-7a4edfa84bce"  # of the service f1de0ef3-6e8f-4fa6-b538-5bd318bdbccb
_BATTERY = "00002a19-0000-1000-8000-00805f9b34fb"
_LOW_PERCENT = 20
_BATTERY_S = 60.0
_LOOK_S, _RETRY_S = 0.1, 1.0
_RECONNECT_S = 10.0  # of silence on a link that seems to be up


class CoreStethoscope:
    """The one in range whose name or address holds `wanted`. If it goes away, `capture` looks for that one alone."""

    kind = "device"
    can_wait = False
    speed = 1.0
    rate, channels = RATE, 1

    def __init__(self, wanted: str = "") -> None:
        self._found = _choose(wanted.strip(), cores_in_range())
        self.name = str(self._found)
        self.warnings: list[str] = []
        self._was_heard = False

    def capture(self, intake: Intake, stop: Event) -> None:
        """Raises Hopeless if it proves to be a model that cannot be heard. No other fault is fatal."""

        async def until_stopped() -> None:
            following = asyncio.create_task(self._follow(intake))
            while not (stop.is_set() or following.done()):
                await asyncio.wait([following], timeout=_LOOK_S)
            following.cancel()
            with suppress(asyncio.CancelledError):
                await following

        asyncio.run(until_stopped())

    async def _follow(self, intake: Intake) -> None:
        away = f"{self.name} is out of range, off or held by its app; no other stethoscope is taken in its place"
        intake.interrupt(f"connecting to {self.name}")
        while True:
            try:
                with explained():
                    await self._connect(intake, away)
            except DeviceError as error:
                if isinstance(error, Hopeless) and not self._was_heard:
                    raise
                intake.interrupt(str(error))
            else:
                intake.interrupt(away)
            await asyncio.sleep(_RETRY_S)

    async def _connect(self, intake: Intake, away: str) -> None:
        from bleak import BleakClient, BleakScanner

        device = await BleakScanner.find_device_by_filter(
            lambda device, data: device.address == self._found.address and bool(core_name(device, data)), SCAN_S
        )
        if not device:
            return
        async with BleakClient(device) as client:
            if not client.services.get_characteristic(_SOUND):
                raise Hopeless(
                    f"{self.name} does not offer its sound, as a first-generation CORE does not; "
                    "export recordings from its app instead"
                )
            battery = asyncio.create_task(self._watch_battery(client))
            try:
                await self._listen(client, intake)
            finally:
                battery.cancel()
            intake.interrupt(away)  # now, since closing a dead link can take seconds

    async def _listen(self, client: "BleakClient", intake: Intake) -> None:
        """Until the link drops, or has long been silent."""
        receiver, heard_at, fault, is_open = CoreReceiver(self.name, intake), time.monotonic(), None, True

        def on_sound(_: object, notification: bytearray) -> None:
            nonlocal heard_at, fault
            if not is_open:
                return
            try:
                receiver.add(bytes(notification), now := time.monotonic())
            except WrongFormatError as error:  # a stray one is a gap
                fault = str(error)
            else:
                heard_at, fault, self._was_heard = now, None, True

        await client.start_notify(_SOUND, on_sound)
        try:
            while client.is_connected and (now := time.monotonic()) - heard_at < _RECONNECT_S:
                receiver.buffer.release(now)
                if fault and now - heard_at > 2 * STALL_S:
                    raise Hopeless(fault)
                await asyncio.sleep(_LOOK_S)
        finally:
            is_open = False

    async def _watch_battery(self, client: "BleakClient") -> None:
        while True:
            with suppress(DeviceError), explained():  # the sound does not depend on it
                percent = (await client.read_gatt_char(_BATTERY))[0]
                low = f"the battery of {self.name} is low, at {_LOW_PERCENT}% or less; charge it"
                self.warnings[:] = [low] if percent <= _LOW_PERCENT else []
            await asyncio.sleep(_BATTERY_S)


def _choose(wanted: str, in_range: list[Advertiser]) -> Advertiser:
    part = wanted.lower()
    named = [one for one in in_range if part in (one.name.lower(), one.address.lower())]
    fitting = named or [one for one in in_range if part in one.name.lower() or part in one.address.lower()]
    if len(fitting) > 1:
        raise Hopeless(
            f"{len(fitting)} stethoscopes are in range: {', '.join(map(str, fitting))}; "
            f"name the patient's, as in core:{fitting[0].address}"
        )
    if not fitting:
        others = f". In range: {', '.join(map(str, in_range))}" if in_range else ""
        raise DeviceError(
            f"no Littmann CORE or Eko CORE 2{f' named {wanted!r}' if wanted else ''} is in range; "
            f"turn it on, and close its app on any phone nearby{others}"
        )
    return fitting[0]
