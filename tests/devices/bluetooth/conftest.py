"""Emulated stethoscopes behind BlueZ's D-Bus API, on a bus of their own. bleak runs on it unchanged."""

import asyncio
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

import pytest

if sys.platform == "linux":
    from dbus_fast import Message, MessageType, Variant
    from dbus_fast.aio import MessageBus

ADAPTER, DEVICE, CHARACTERISTIC = "/org/bluez/hci0", "org.bluez.Device1", "org.bluez.GattCharacteristic1"
SOUND = "/service0010", "f1de0ef3-6e8f-4fa6-b538-5bd318bdbccb", "/char0011", "c320d257-d7be-46ac-9a37-7a4edfa84bce"
BATTERY = "/service0020", "0000180f-0000-1000-8000-00805f9b34fb", "/char0021", "00002a19-0000-1000-8000-00805f9b34fb"
CONFIG = """<busconfig><listen>unix:path={}/bus</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


def variants(**values):
    types = {str: "s", bool: "b", int: "n", bytes: "ay", list: "as"}
    return {name: Variant(types[type(value)], value) for name, value in values.items()}


@dataclass
class Peripheral:
    name: str
    address: str
    packets: list
    services: tuple = (SOUND, BATTERY)
    battery: int = 80
    lost: set = field(default_factory=set)  # the numbers of the notifications that do not arrive
    in_range: bool = True
    connected: bool = False
    notifying_since: float | None = None
    sent: int = 0
    calls: list = field(default_factory=list)

    @property
    def path(self):
        return f"{ADAPTER}/dev_{self.address.replace(':', '_')}"

    def objects(self):
        described = variants(Address=self.address, Name=self.name, Alias=self.name, Adapter=ADAPTER, Paired=False)
        yield self.path, {DEVICE: described | variants(Connected=self.connected, ServicesResolved=self.connected)}
        for service, service_uuid, characteristic, uuid in self.services:
            path = self.path + service
            yield path, {"org.bluez.GattService1": variants(UUID=service_uuid, Device=self.path)}
            flags = ["read", "notify", "write"]
            yield path + characteristic, {CHARACTERISTIC: variants(UUID=uuid, Service=path, Flags=flags)}


class BlueZ:
    """`refusal` is the D-Bus error that every call gets."""

    def __init__(self):
        self.peripherals, self.has_adapter, self.powered, self.refusal = [], True, True, None
        self.ready, self.stop, self._scanning = threading.Event(), threading.Event(), False

    def add(self, name, packets=(), **options):
        self.peripherals.append(Peripheral(name, f"C0:DE:00:00:00:{len(self.peripherals):02}", packets, **options))
        return self.peripherals[-1]

    async def serve(self, address):
        self._bus = await MessageBus(bus_address=address).connect()
        self._bus.add_message_handler(self._answer)
        await self._bus.request_name("org.bluez")
        self.ready.set()
        while not self.stop.is_set():
            for one in self.peripherals:
                self._tick(one)
            await asyncio.sleep(0.03)
        self._bus.disconnect()

    def _tick(self, one):
        if one.connected and not one.in_range:
            self._link(one, False)
        if self._scanning and one.in_range and not one.connected:
            self._changed(one.path, DEVICE, RSSI=-60)
        while one.notifying_since and one.sent < min(
            (time.monotonic() - one.notifying_since) / 0.112, len(one.packets)
        ):
            if one.sent not in one.lost:
                self._changed(one.path + SOUND[0] + SOUND[2], CHARACTERISTIC, Value=one.packets[one.sent])
            one.sent += 1

    def _link(self, one, connected):
        one.connected, one.notifying_since = connected, None
        self._changed(one.path, DEVICE, Connected=connected, ServicesResolved=connected)

    def _changed(self, path, interface, **values):
        body = [interface, variants(**values), []]
        self._bus.send(
            Message.new_signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)
        )

    def _answer(self, call):
        if call.message_type != MessageType.METHOD_CALL:
            return None
        if self.refusal:
            return Message.new_error(call, self.refusal, "refused")
        if call.member == "GetManagedObjects":
            objects = {path: described for one in self.peripherals for path, described in one.objects()}
            if self.has_adapter:
                objects[ADAPTER] = {"org.bluez.Adapter1": variants(Powered=self.powered, Roles=["central"])}
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [objects])
        if call.member in ("StartDiscovery", "StopDiscovery"):
            self._scanning = call.member == "StartDiscovery"
        for one in (one for one in self.peripherals if call.path.startswith(one.path)):
            one.calls.append(call.member)
            if call.member == "Connect" and not one.in_range:
                return Message.new_error(call, "org.bluez.Error.Failed", "le-connection-timeout")
            if call.member in ("Connect", "Disconnect"):
                self._link(one, call.member == "Connect")
            elif call.member == "StartNotify" and call.path.endswith(SOUND[2]):
                one.notifying_since, one.sent = time.monotonic(), 0
            elif call.member == "ReadValue":
                return Message.new_method_return(call, "ay", [bytes([one.battery])])
        return Message.new_method_return(call)


@pytest.fixture
def system_bus(require, monkeypatch):
    with tempfile.TemporaryDirectory() as folder:  # pytest's own folders are too long for a socket's name
        (config := Path(folder) / "bus.conf").write_text(CONFIG.format(folder))
        command = [require("dbus-daemon"), f"--config-file={config}", "--nofork", "--print-address"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
            try:
                monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address := daemon.stdout.readline().strip())
                yield address
            finally:
                daemon.kill()


@pytest.fixture
def bluez(system_bus):
    emulator = BlueZ()
    (thread := threading.Thread(target=lambda: asyncio.run(emulator.serve(system_bus)))).start()
    assert emulator.ready.wait(30)
    yield emulator
    emulator.stop.set()
    thread.join()
