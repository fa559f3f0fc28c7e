"""`core:`, through real bleak, against emulated stethoscopes. No real one has been tried."""

import signal

import numpy as np
import pytest

from stethos.devices import DeviceError, SimulatedPatient, bluetooth, core
from stethos.devices.core import CoreStethoscope
from stethos.devices.portaudio import Hopeless

SOUND = SimulatedPatient(heart_rate_bpm=90).render(60).samples[:, 0]


@pytest.fixture(scope="module")
def packets(notifications):
    return notifications(SOUND)


@pytest.fixture(autouse=True)
def short_scans(monkeypatch):
    monkeypatch.setattr(bluetooth, "SCAN_S", 0.5)
    monkeypatch.setattr(core, "_RETRY_S", 0.1)


def test_it_is_only_listened_to_and_its_losses_are_gaps(bluez, packets, capturing, wait_until):
    bluez.add("Kitchen scales")
    updating = bluez.add("Eko CORE DFU")
    scope = bluez.add("LITTMANN Core 41", packets, lost={10, 11, *range(20, 29)})
    with capturing(stethoscope := CoreStethoscope()) as heard:
        wait_until(lambda: heard.holds(40 * 448))
    assert heard.gaps == [2 * 448, 9 * 448] and stethoscope.warnings == []
    assert np.corrcoef(heard.sound[14_000:17_000], SOUND[14_000:17_000])[0, 1] > 0.95
    assert set(scope.calls) == {"Connect", "StartNotify", "ReadValue", "Disconnect"} and not scope.connected
    assert updating.calls == []


def test_it_comes_back_and_its_namesake_is_never_taken(bluez, packets, capturing, wait_until):
    scope, namesake = bluez.add("Eko CORE", packets), bluez.add("Eko CORE", packets, in_range=False)
    with capturing(CoreStethoscope()) as heard:
        wait_until(lambda: heard.holds(2000))
        scope.in_range, namesake.in_range = False, True
        assert "out of range" in wait_until(lambda: heard.absence)
        with pytest.raises(AssertionError, match="still waiting"):
            wait_until(lambda: heard.blocks, 2)
        scope.in_range = True
        wait_until(lambda: heard.holds(2000))
    assert namesake.calls == [] and scope.calls.count("Connect") == 2


def test_a_low_battery_is_warned_of_until_it_is_charged(bluez, packets, capturing, wait_until, monkeypatch):
    monkeypatch.setattr(core, "_BATTERY_S", 0.1)
    scope = bluez.add("CORE Digital", packets, battery=12)
    with capturing(stethoscope := CoreStethoscope()):
        assert "battery" in wait_until(lambda: [*stethoscope.warnings])[0]
        scope.battery = 60
        wait_until(lambda: not stethoscope.warnings)


def test_one_of_several_must_be_named(bluez):
    with pytest.raises(DeviceError, match="turn it on"):
        CoreStethoscope()
    first, second = bluez.add("Eko CORE 1"), bluez.add("Eko CORE 12")
    with pytest.raises(Hopeless, match=f"Eko CORE 1 .{first.address}., Eko CORE 12 .{second.address}"):
        CoreStethoscope()
    assert first.address in CoreStethoscope("eko core 1").name
    assert second.address in CoreStethoscope(second.address.lower()).name
    with pytest.raises(DeviceError, match=r"named 'Littmann'.*In range: Eko CORE 1 "):
        CoreStethoscope("Littmann")


@pytest.mark.parametrize(
    ("options", "words"), [({"services": ()}, "first-generation"), ({"packets": [bytes(20)] * 99}, "firmware")]
)
def test_a_model_that_cannot_be_heard_ends_the_run_with_the_remedy(bluez, capturing, wait_until, options, words):
    bluez.add("Eko CORE", **options)
    with capturing(CoreStethoscope()) as heard:
        assert words in wait_until(lambda: heard.error) and "export recordings" in heard.error


@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [
        ("powered", False, "is off; turn it on"),
        ("has_adapter", False, "no adapter"),
        ("refusal", "org.freedesktop.DBus.Error.AccessDenied", "usermod -aG bluetooth"),
    ],
)
def test_bluetooth_that_cannot_be_used_gets_its_remedy(bluez, name, value, remedy):
    setattr(bluez, name, value)
    with pytest.raises(DeviceError, match=remedy):
        CoreStethoscope()


def test_so_does_a_system_with_no_bluez(system_bus, stethos, monkeypatch, tmp_path):
    assert "install bluez" in stethos("run", "core:").stderr
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")
    assert "install bluez" in stethos("devices").stdout


def test_the_commands_list_it_and_publish_its_heart(bluez, packets, stethos, spawn, tap, endpoint):
    scope = bluez.add("Eko CORE\x1b[2J", packets, battery=5)
    listed = stethos("devices").stdout
    assert f"stethos run core:{scope.address}" in listed and "\x1b" not in listed
    bed, run = tap(endpoint), spawn("run", "core:", "--bind", endpoint)
    status = bed.status(lambda status: abs((status.get("heart_rate_bpm") or 0) - 90) < 4, state="running")
    assert any("battery" in warning for warning in status["warnings"])
    scope.in_range = False
    assert bed.status(state="disconnected")["murmur"] == "unknown"
    scope.in_range = True
    assert bed.status(state="running")["lost_samples"] > 0
    run.send_signal(signal.SIGINT)
    assert run.wait(30) == 0 and not scope.connected
