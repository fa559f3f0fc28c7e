"""A serial stethoscope, on a pseudo-terminal."""

import os
import threading
import time
import tty
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.devices import DeviceError, SerialPort, SimulatedPatient
from stethos.devices.raw import pace, port_identity
from stethos.devices.raw.decoder import Decoder
from stethos.devices.raw.port_identity import Adapter, PortIdentity

SOUND = np.round(SimulatedPatient(murmur=True).render(1).samples[:, 0].astype(float) * 2**15).astype(int)
SENDERS = {
    "s16le": ("s16le", SOUND.astype("<i2")),
    "s16be": ("s16be", SOUND.astype(">i2")),
    "faint": ("s16le", (SOUND // 16).astype("<i2")),
    "u16le": ("u16le", (SOUND + 2**15).astype("<u2")),
    "12 bits": ("u16le", (SOUND // 16 + 2048).astype("<u2")),
    "s24le": ("s24le", (SOUND * 251).astype("<i4").view("u1").reshape(-1, 4)[:, :3]),
    "s32le": ("s32le", (SOUND * 65_521).astype("<i4")),
    "24 bits in 32": ("s32le", (SOUND * 251 * 256).astype("<i4")),
    "16 bits in 32": ("s32le", (SOUND * 2**16).astype("<i4")),
    "f32le": ("f32le", (SOUND / 2**15).astype("<f4")),
    "f64le": ("f64le", (SOUND / 30_001).astype("<f8")),
    "stereo": ("s16le", np.c_[SOUND, SOUND[::-1]].astype("<i2")),
}
LINES = b"".join(b"%d\r\n" % value for value in SOUND // 16 + 2048)


def decoded(data, format, channels=1, size=97):
    decoder = Decoder("port", 4000, format, channels, True, warnings := [])
    blocks = [decoder.push(data[start : start + size]) for start in range(0, len(data), size)]
    return np.concatenate([*blocks, decoder.flush()]), warnings


def likeness(samples, x):
    """Of the two, lined up at their ends."""
    count = min(len(samples), len(x))
    return np.corrcoef(samples[-count:, 0], x[-count:])[0, 1]


@pytest.mark.parametrize("sender", SENDERS)
@settings(max_examples=10)
@given(share=st.floats(0.3, 0.9))
def test_a_lost_byte_costs_no_time_and_makes_no_noise(sender, share):
    format, values = SENDERS[sender]
    data, channels = values.tobytes(), 1 + (sender == "stereo")
    lost = int(share * len(data))
    whole, no_warnings = decoded(data, format, channels)
    samples, warnings = decoded(data[:lost] + data[lost + 1 :], format, channels)
    assert no_warnings == [] and "lost bytes" in warnings[0] and likeness(whole, SOUND) > 0.999
    assert samples.shape == whole.shape and np.count_nonzero((samples != whole).any(axis=1)) <= 6
    assert np.abs(samples - whole).max() <= 4 * np.abs(np.diff(whole, axis=0)).max()


@pytest.mark.parametrize("sender", [name for name in SENDERS if name != "stereo"])
@pytest.mark.parametrize("start", [1, 2, 3])
def test_it_may_join_in_the_middle_of_a_sample(sender, start):
    format, values = SENDERS[sender]
    assert likeness(decoded(values.tobytes()[start:], format)[0], SOUND) > 0.999


def test_loud_clipped_or_silent_sound_is_not_taken_for_a_slip():
    x = np.r_[np.zeros(500), np.clip(SOUND * 200, -32768, 32767), np.zeros(500), SOUND // 2000].astype("<i2")
    samples, warnings = decoded(x.tobytes(), "s16le")
    assert warnings == [] and np.array_equal(samples[:, 0] * 2**15, x[1:])


@settings(max_examples=30)
@given(st.integers(7000, len(LINES) - 50))
def test_a_byte_lost_from_text_makes_no_click(lost):
    whole, samples = decoded(LINES[2:], "text")[0], decoded(LINES[2:lost] + LINES[lost + 1 :], "text")[0]
    assert likeness(whole, SOUND[:-1]) > 0.999 and samples.shape == whole.shape
    assert np.abs(samples - whole).max() <= 5 * np.abs(np.diff(whole, axis=0)).max()


BOOT = (
    b"\xff\0ets Jun  8 2016 00:22:57\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"
    + b"".join(b"load:0x4%07d,len:%d\r\n" % (1024 * n, 1184 * n) for n in range(9))
    + b"".join(b"\x1b[0;32mI (%d) boot: segment %d\x1b[0m\r\n" % (9 * n, n) for n in range(250))
    + b"entry 0x400805e4\r\nbaud:460800\r\n4000\r\nOK\r\n"
)


@pytest.mark.parametrize("size", [1, 97, 10**5])
@pytest.mark.parametrize("sender", ["s16le", "12 bits", "f32le"])
def test_a_boot_log_before_binary_samples_is_passed_over(sender, size):
    format, values = SENDERS[sender]
    data = values[:1500].tobytes()
    samples, warnings = decoded(BOOT[-900 if size == 1 else 0 :] + data, format, size=size)
    assert warnings == [] and np.array_equal(samples, decoded(data, format, size=size)[0])


@pytest.mark.parametrize("form", [b"%d\r\n", b">mic:%d\n", b">ecg:7\n>mic:%d|g\n", b"mic:%d\n>bpm:72\n"])
def test_a_boot_log_before_text_sets_no_scale(form):
    lines = [form % value for value in SOUND]
    if b"bpm" in form:
        lines = [line if n % 50 == 0 else line.partition(b">")[0] for n, line in enumerate(lines)]
    samples, warnings = decoded(BOOT + b"".join(lines), "text")
    assert len(warnings) == (b"ecg" in form) and len(samples) > len(SOUND) - 40
    np.testing.assert_array_equal(samples[:, 0] * 2**15, SOUND[-len(samples) - 1 : -1])


def test_text_after_a_boot_log_is_still_not_binary():
    with pytest.raises(ValueError, match="looks like text"):
        decoded(BOOT + LINES, "s16le")


class Board:
    """Sends `data` again and again on a pseudo-terminal, which `link` names while it is plugged in."""

    def __init__(self, link, data, bytes_per_s):
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self._link, self._stop = link, threading.Event()
        link.symlink_to(os.ttyname(self._far))
        self._thread = threading.Thread(target=self._send, args=(data, bytes_per_s))
        self._thread.start()

    def _send(self, data, bytes_per_s):
        start, sent = time.monotonic(), 0
        while not self._stop.wait(0.005):
            with suppress(BlockingIOError):
                due = int((time.monotonic() - start) * bytes_per_s) - sent
                sent += os.write(self._near, data[sent % len(data) :][:due])

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._stop.set()
        self._thread.join()
        self._link.unlink()
        os.close(self._near)
        os.close(self._far)


def is_the_sound(blocks):
    x = np.concatenate(blocks)[-4000:, 0]
    x, y = x - x.mean(), SOUND - SOUND.mean()
    return np.fft.irfft(np.fft.rfft(x) * np.fft.rfft(y).conj()).max() > 0.99 * np.sqrt((x @ x) * (y @ y))


@pytest.mark.parametrize(("format", "data"), [("s16le", SENDERS["s16le"][1].tobytes()), ("text", LINES)], ids=["", ""])
def test_an_unplugged_port_is_reported_and_picked_up_again(tmp_path, wait_until, capturing, format, data):
    link = tmp_path / "ttyUSB0"
    first = Board(link, data, 3 * len(data))
    with capturing(SerialPort(str(link), 4000, format)) as heard:
        with first:
            wait_until(lambda: heard.holds(4000))
            assert is_the_sound(heard.blocks)
        assert "unplugged" in wait_until(lambda: heard.absence)
        with Board(link, data, 3 * len(data)):
            wait_until(lambda: heard.holds(4000))
            assert heard.absence is None and is_the_sound(heard.blocks)


def test_text_sent_as_binary_ends_the_capture_with_the_remedy(tmp_path, wait_until, capturing):
    with Board(link := tmp_path / "tty", LINES, 24_000), capturing(SerialPort(str(link), 4000)) as heard:
        assert "looks like text" in wait_until(lambda: heard.error)


def test_a_wrong_rate_is_noticed(tmp_path, wait_until, capturing, monkeypatch):
    monkeypatch.setattr(pace, "_PACE_S", 0.5)
    with Board(link := tmp_path / "tty", LINES, 12_000), capturing(port := SerialPort(str(link), 8000, "text")):
        assert "samples a second, not 8000" in wait_until(lambda: [*port.warnings])[0]


def test_a_port_that_cannot_be_had_is_named_with_the_cause(tmp_path):
    with pytest.raises(DeviceError, match="no such port"):
        SerialPort(str(link := tmp_path / "tty"), 4000)
    with Board(link, LINES, 1000):
        first = SerialPort(str(link), 4000)
        with pytest.raises(DeviceError, match="another program has it"):
            SerialPort(str(link), 4000)
        first.close()
    link.write_text("notes")
    with pytest.raises(DeviceError, match="check its name"):
        SerialPort(str(link), 4000)


@pytest.mark.parametrize(
    ("serial", "now", "expected"),
    [
        ("0001", [("/dev/ttyUSB0", "0001", "1-2")], None),
        ("0001", [("/dev/ttyUSB0", "0001", "1-2"), ("/dev/ttyUSB1", "0001", "1-1")], "/dev/ttyUSB1"),
        ("A50285BI", [("/dev/ttyUSB0", "A50285BI", "1-2")], None),
        ("7543931333", [("/dev/ttyUSB0", "5573932393", "1-1")], None),
        ("7543931333", [("/dev/ttyUSB0", "5573932393", "1-1"), ("/dev/ttyUSB3", "7543931333", "2-4")], "/dev/ttyUSB3"),
    ],
)
def test_another_patients_adapter_is_never_taken(monkeypatch, serial, now, expected):
    plugged = [("/dev/ttyUSB0", serial, "1-1")]
    monkeypatch.setattr(port_identity, "usb_adapters", lambda: [Adapter(p, (1, 2), *rest) for p, *rest in plugged])
    identity = PortIdentity("/dev/ttyUSB0")
    plugged[:] = now
    assert identity.where() == expected


@pytest.mark.slow
def test_run_publishes_a_serial_stethoscope_and_its_absence(tmp_path, spawn, tap, endpoint):
    data = np.round(SimulatedPatient().render(30).samples[:, 0] * 2000 + 2048).astype("<u2").tobytes()
    link, bed = tmp_path / "tty", tap(endpoint)
    with Board(link, data, 8000):
        spawn("run", f"serial:{link}", "--baud", 230400, "--rate", 4000, "--format", "u16le", "--bind", endpoint)
        bed.status(lambda status: abs((status.get("heart_rate_bpm") or 0) - 72) < 6, state="running", source=str(link))
    assert bed.status(state="disconnected")["murmur"] == "unknown"
    with Board(link, data, 8000):
        assert bed.status(state="running")["lost_samples"] > 0
