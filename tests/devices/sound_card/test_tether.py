"""Plugging and unplugging, with stand-ins for PortAudio's process and sysfs that follow each system's rules."""

import contextlib
import shutil
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stethos.devices import AudioInput, DeviceError, portaudio
from stethos.devices.portaudio import Device
from stethos.devices.sound_card import identity, tether
from stethos.devices.sound_card.identity import BySocket, Doubt, Unit
from stethos.devices.sound_card.tether import Tether

SCOPE = "Scope: USB Audio (hw:{},0)"


class Computer:
    """Its list of devices leaves out those in `busy`."""

    def __init__(self, folder):
        self.folder, self.host, self.plugged, self.busy, self.streams = folder, "ALSA", {}, set(), []
        self.on_start = lambda: None

    def plug(self, patient, name, socket=None, serial=None, product="0001"):
        self.plugged[name] = patient
        if socket:
            (interface := self.folder / "usb1" / socket / f"{socket}:1.0").mkdir(parents=True)
            for key, value in {"idVendor": "1234", "idProduct": product, "serial": serial}.items():
                if value:
                    (interface.parent / key).write_text(value + "\n")
            self._card(name).mkdir()
            (self._card(name) / "device").symlink_to(interface)

    def unplug(self, name):
        del self.plugged[name]
        if self.host == "ALSA" and self._card(name).exists():
            shutil.rmtree((self._card(name) / "device").resolve().parent)
            shutil.rmtree(self._card(name))
        for stream in self.streams:
            if stream.name == name:
                stream.close()

    def _card(self, name):
        return self.folder / f"card{name.split(':')[-1][0]}"

    def now(self, output=False):
        free = [name for name, patient in self.plugged.items() if patient not in self.busy]
        return [Device(n, name, self.host, 2, 8000, n == 0) for n, name in enumerate(free)]

    def line(self):
        def start(device, channels, callback, *options):
            line.name, line.channels, line.callback = listed[device.index].name, channels, callback
            line.patient, line.active = self.plugged[line.name], True
            self.streams.append(line)
            self.on_start()

        listed = self.now()
        line = SimpleNamespace(pid=7, devices=lambda output: listed, start=start, active=False)
        line.close = lambda: setattr(line, "active", False)
        return line

    def tether(self, name, output=False):
        portaudio.refresh()
        return Tether(portaudio.find_device(name, output), 1, output)

    def hears(self, tether):
        """The patient that it opens, None if it waits, or why it refuses."""
        try:
            tether.open(lambda *block: None).close()
        except Doubt as doubt:
            return str(doubt)
        except DeviceError:
            return None
        return self.streams[-1].patient


@pytest.fixture
def computer(tmp_path, monkeypatch):
    computer = Computer(tmp_path)
    for module in (portaudio, tether):
        monkeypatch.setattr(module, "Line", computer.line)
    monkeypatch.setattr(identity, "_CARDS", tmp_path)
    monkeypatch.setattr(tether.SoundServer, "connect", lambda output, pid: None)
    portaudio.refresh()
    yield computer
    portaudio.refresh()


@pytest.mark.parametrize("serial", [None, "0000"], ids=["no serial number", "one for the whole batch"])
def test_a_twin_that_was_busy_at_the_start_is_never_taken(computer, serial):
    computer.plug("Ann", SCOPE.format(1), "1-1", serial)
    computer.plug("Ben", SCOPE.format(2), "1-2", serial)
    computer.busy = {"Ann"}
    bed = computer.tether("Scope")
    assert computer.hears(bed) == "Ben"
    computer.busy = set()
    computer.unplug(SCOPE.format(2))
    assert "the socket it was in (USB 1-2)" in computer.hears(bed)
    computer.plug("Ben", SCOPE.format(3), "1-2", serial)
    assert computer.hears(bed) == "Ben"


def test_where_the_hardware_cannot_be_known_the_input_stays_away_and_says_why(computer, wait_until):
    computer.plug("Ann", SCOPE.format(1))
    computer.plug("Ben", SCOPE.format(2))
    computer.busy = {"Ann"}
    reasons, stop = [""], threading.Event()
    intake = SimpleNamespace(interrupt=reasons.append)
    (thread := threading.Thread(target=AudioInput("Scope").capture, args=(intake, stop), daemon=True)).start()
    wait_until(lambda: computer.streams)
    computer.busy = set()
    computer.unplug(SCOPE.format(2))
    wait_until(lambda: "could now be another patient's" in reasons[-1])
    stop.set()
    thread.join()
    assert len(computer.streams) == 1


def test_serial_numbers_that_differ_follow_a_device_to_any_socket(computer):
    computer.plug("Ann", SCOPE.format(1), "1-1", "A7")
    computer.plug("Ben", SCOPE.format(2), "1-2", "B9")
    bed = computer.tether("hw:2")
    assert computer.hears(bed) == "Ben"
    computer.unplug(SCOPE.format(1))
    computer.unplug(SCOPE.format(2))
    computer.plug("Ann", SCOPE.format(2), "1-2", "A7")
    assert computer.hears(bed) is None
    computer.plug("Ben", SCOPE.format(1), "1-1", "B9")
    computer.busy = {"Ben"}
    assert "another program holds it" in computer.hears(bed)
    computer.busy = set()
    assert computer.hears(bed) == "Ben"


def test_a_device_in_the_wrong_socket_is_picked_up_once_it_is_put_back(computer):
    computer.plug("Ann", SCOPE.format(1), "1-1")
    bed = computer.tether("Scope")
    assert computer.hears(bed) == "Ann"
    computer.unplug(SCOPE.format(1))
    assert computer.hears(bed) is None
    computer.plug("Ann", SCOPE.format(1), "1-4")
    assert "USB 1-1" in computer.hears(bed)
    computer.unplug(SCOPE.format(1))
    computer.plug("Ann", SCOPE.format(2), "1-1")
    assert computer.hears(bed) == "Ann"


def test_a_twin_that_is_moved_into_the_free_socket_is_refused(computer):
    computer.plug("Ann", SCOPE.format(1), "1-1")
    computer.plug("Ben", SCOPE.format(2), "1-2")
    bed = computer.tether("hw:2")
    assert computer.hears(bed) == "Ben"
    computer.unplug(SCOPE.format(2))
    computer.hears(bed)
    computer.unplug(SCOPE.format(1))
    computer.plug("Ann", SCOPE.format(2), "1-2")
    assert "changed places" in computer.hears(bed)


def test_a_card_that_changes_before_capture_starts_is_refused(computer):
    computer.plug("Ann", SCOPE.format(1), "1-1")
    bed = computer.tether("Scope")
    computer.unplug(SCOPE.format(1))
    computer.plug("Ben", SCOPE.format(1), "1-2")
    assert "other hardware" in computer.hears(bed)


def test_a_name_for_the_first_card_is_tied_to_the_card_that_it_opened(computer, tmp_path, monkeypatch):
    (descriptors := tmp_path / "7" / "fd").mkdir(parents=True)
    monkeypatch.setattr(identity, "_PROCESSES", tmp_path)
    computer.on_start = lambda: (descriptors / "9").symlink_to("/dev/snd/pcmC0D0c")
    computer.plug("Ann", SCOPE.format(0), "1-1")
    computer.plug("the first card's", "sysdefault")
    bed = computer.tether("sysdefault")
    assert computer.hears(bed) == "the first card's"
    (descriptors / "9").unlink()
    computer.unplug(SCOPE.format(0))
    computer.plug("Ben", SCOPE.format(0), "1-2")
    computer.plug("Ann", SCOPE.format(1), "1-1")
    assert "other hardware" in computer.hears(bed)


def test_headphones_do_not_open_a_loudspeaker_that_took_their_number(computer):
    computer.plug("ears", "USB Audio (hw:1,0)", "1-1")
    ears = computer.tether("USB", output=True)
    assert computer.hears(ears) == "ears"
    computer.unplug("USB Audio (hw:1,0)")
    computer.plug("room", "USB Audio (hw:1,0)", "1-1", product="0002")
    assert computer.hears(ears) is None


def test_headphones_on_mme_do_not_open_a_loudspeaker_that_took_their_place(computer):
    computer.host = "MME"
    computer.plug("ears", "Headphones (USB)")
    computer.plug("room", "Speakers (Built-in)")
    ears = computer.tether("Headphones", output=True)
    assert computer.hears(ears) == "ears"
    computer.unplug("Headphones (USB)")
    assert computer.hears(ears) is None
    computer.plug("ears", "Headphones (USB)")
    assert computer.hears(ears) == "ears"


def test_headphones_are_picked_up_again_under_a_new_number(computer):
    computer.plug("ears", "USB Audio (hw:1,0)", "1-1")
    ears = computer.tether("USB", output=True)
    assert computer.hears(ears) == "ears"
    computer.unplug("USB Audio (hw:1,0)")
    computer.plug("room", "USB Audio (hw:1,0)", "1-2", product="0002")
    computer.plug("ears", "USB Audio (hw:2,0)", "1-1")
    assert computer.hears(ears) == "ears"


def test_an_index_keeps_its_meaning_while_other_cards_come_into_use(computer):
    for number, patient in enumerate(("Ann", "Ben", "Cho")):
        computer.plug(patient, SCOPE.format(number), f"1-{number}")
    assert computer.hears(computer.tether("0")) == "Ann"
    computer.busy = {"Ann"}
    assert computer.hears(Tether(portaudio.find_device(1), 1)) == "Ben"


def test_a_card_that_is_held_for_a_moment_at_the_start_is_still_opened(computer, monkeypatch):
    computer.plug("Ann", SCOPE.format(1), "1-1")
    bed = computer.tether("Scope")
    computer.busy = {"Ann"}
    with pytest.raises(DeviceError, match="it may be busy"):
        bed.open(print)
    monkeypatch.setattr(tether, "Line", lambda: (computer.line(), computer.busy.clear())[0])
    assert computer.hears(bed) == "Ann"


@pytest.mark.parametrize("chosen", [0, 1])
def test_twins_of_one_name_are_told_apart_by_their_order_only_while_both_are_there(computer, chosen):
    class Name(str):
        """Equal to its twin's, but another key of a dict."""

        __hash__ = object.__hash__

    computer.host = "Core Audio"
    for patient in ("Ann", "Ben"):
        computer.plug(patient, Name("Scope"))
    first, late = computer.tether(chosen), computer.tether(chosen)
    assert computer.hears(first) == ("Ann", "Ben")[chosen]
    computer.unplug(list(computer.plugged)[chosen])
    assert computer.hears(late) is None


@pytest.mark.parametrize(
    ("host", "before", "after", "found"),
    [
        ("Windows WASAPI", "Line (2- Scope)", "Line (3- Scope)", True),
        ("Windows WASAPI", "Line (Scope)", "Line (Scope Pro)", False),
        ("MME", "Microphone (Digital Stethoscope One)"[:31], "Microphone (2- Digital Stethoscope One)"[:31], True),
        ("MME", "Microphone (12- Digital Stethoscope)"[:31], "Microphone (Digital Stethoscope)"[:31], True),
        ("MME", "Stethoscope with a long name (Scope)"[:31], "Stethoscope with a long name (2- Scope)"[:31], True),
        ("MME", "Microphone (Digital Stethoscope One)"[:31], "Microphone (2- Digital Camera Mic)"[:31], False),
        ("Core Audio", "Scope", "Scope", True),
    ],
)
def test_by_name_the_only_one_of_its_model_is_known_again_and_that_is_said(computer, host, before, after, found):
    computer.host = host
    computer.plug("Ann", before)
    bed = computer.tether(before)
    assert computer.hears(bed) == "Ann" and not bed.guessed
    computer.unplug(before)
    assert computer.hears(bed) is None
    computer.plug("Ann", after)
    assert (computer.hears(bed), bed.guessed) == (("Ann", True) if found else (None, False))


@pytest.mark.parametrize(("host", "twin"), [("Windows WASAPI", "Line (2- Scope)"), ("Core Audio", "Line (Scope)")])
def test_by_name_a_twin_that_came_during_the_run_is_never_taken(computer, host, twin):
    computer.host = host
    computer.plug("Ann", "Line (Scope)")
    bed = computer.tether("Scope")
    assert computer.hears(bed) == "Ann"
    computer.unplug("Line (Scope)")
    for _ in range(2):
        computer.plug("Ben", twin)
        assert "cannot be told from another" in computer.hears(bed)
        computer.unplug(twin)
        assert computer.hears(bed) is None


def test_by_name_twins_are_taken_only_when_all_are_back(computer):
    computer.host = "Windows WASAPI"
    computer.plug("Ann", "Line (Scope)")
    computer.plug("Ben", "Line (2- Scope)")
    bed = computer.tether("2- Scope")
    assert computer.hears(bed) == "Ben"
    computer.unplug("Line (2- Scope)")
    assert "cannot be told" in computer.hears(bed)
    computer.plug("Ben", "Line (2- Scope)")
    assert computer.hears(bed) == "Ben"


def test_every_channel_is_opened_and_only_those_wanted_are_passed_on(computer):
    computer.plug("Ann", SCOPE.format(1), "1-1")
    blocks = []
    line = computer.tether("Scope").open(lambda samples, overflow: blocks.append(samples.tolist()))
    computer.streams[0].callback(np.array([[1, 2], [3, 4]]), False)
    line.close()
    assert (computer.streams[0].channels, blocks) == (2, [[[1], [3]]])


@given(st.lists(st.sampled_from(["", "0", "A"]), min_size=3, max_size=3), st.lists(st.sets(st.integers(0, 2))))
def test_while_each_keeps_to_its_socket_and_is_there_at_first_no_other_is_ever_taken(serials, looks):
    units = [Unit("scope", f"USB 1-{n}", serial, str(n)) for n, serial in enumerate(serials)]
    known = BySocket("Scope", units[0], units)
    for present in looks:
        with contextlib.suppress(Doubt):
            assert known.find([units[n] for n in present]) is (units[0] if 0 in present else None)
