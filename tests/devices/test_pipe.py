import os
import subprocess
import threading
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stethos.devices import RawPipe, SimulatedPatient
from stethos.devices.raw.pcm import FORMATS, read_pcm

VALUES = np.array([0, 0.5, -0.5, -1, 0.25, 0.75])
WAVE = np.round(9000 * np.sin(np.arange(2000) / 7)).astype(int)
BYTES = {
    "u8": (VALUES * 128 + 128).astype("u1").tobytes(),
    "s16le": (VALUES * 2**15).astype("<i2").tobytes(),
    "s16be": (VALUES * 2**15).astype(">i2").tobytes(),
    "u16le": (VALUES * 2**15 + 2**15).astype("<u2").tobytes(),
    "s24le": b"".join(int(value * 2**23).to_bytes(3, "little", signed=True) for value in VALUES),
    "s32le": (VALUES * 2**31).astype("<i4").tobytes(),
    "f32le": VALUES.astype("<f4").tobytes(),
    "f64le": VALUES.astype("<f8").tobytes(),
}


def drain(data, format="s16le", channels=1):
    reading, writing = os.pipe()

    def send():  # on a thread, since a pipe holds only 4 kB on Windows
        with suppress(OSError), os.fdopen(writing, "wb") as sender:
            sender.write(data.encode() if isinstance(data, str) else data)

    threading.Thread(target=send).start()
    try:
        pipe = RawPipe(4000, format, channels, reading)
        return np.concatenate(list(pipe.blocks(100))), pipe.warnings
    finally:
        os.close(reading)


@given(st.sampled_from(FORMATS), st.integers(1, 3), st.integers(1, 4), st.randoms())
def test_samples_survive_reads_that_stop_anywhere(format, channels, frames, random):
    left = bytearray(BYTES[format])

    def read(size):
        data = bytes(left[: random.randint(1, size)])
        del left[: len(data)]
        return data

    blocks = list(read_pcm(read, format, channels, frames))
    assert max(map(len, blocks)) <= frames
    np.testing.assert_array_equal(np.concatenate(blocks), VALUES.reshape(-1, channels))


def test_half_a_sample_at_the_end_is_a_warning():
    samples, warnings = drain(BYTES["s16le"] + b"\1")
    assert len(samples) == len(VALUES) and "--format" in warnings[0]


def test_a_piped_wav_file_is_not_taken_for_samples():
    with pytest.raises(ValueError, match="not raw samples"):
        drain(b"RIFF\0\0\0\0WAVE")


def test_an_unknown_format_lists_the_known():
    with pytest.raises(ValueError, match="s16le"):
        RawPipe(4000, "int16")


def test_a_pipe_that_does_not_block_is_waited_for():
    reading, writing = os.pipe()
    os.set_blocking(reading, False)

    def send():
        os.write(writing, BYTES["s16le"])
        os.close(writing)

    threading.Timer(0.1, send).start()
    np.testing.assert_array_equal(np.concatenate(list(RawPipe(4000, descriptor=reading).blocks(4)))[:, 0], VALUES)
    assert not os.get_blocking(reading)
    os.close(reading)


@pytest.mark.parametrize("line", ["{0}\n", "{1}\r\n", " pcg:{1},\r"])
def test_text_gives_what_the_same_samples_would_in_binary(line):
    samples, warnings = drain("Ready\n" + "".join(line.format(n / 2**15, n) for n in WAVE).rstrip(), "text")
    assert warnings == [] and np.array_equal(samples[:, 0], WAVE / 2**15)


def test_text_may_have_channels_and_garbled_lines():
    lines = [f"{n}, {-n}" for n in WAVE]
    lines[1500] = "12-3, 4"
    samples, warnings = drain("\n".join(lines), "text", 2)
    assert "garbled" in warnings[0] and len(samples) == len(WAVE)
    np.testing.assert_array_equal(np.delete(samples[:, 1], 1500), np.delete(-WAVE / 2**15, 1500))
    assert "more numbers" in drain("\n".join(lines), "text")[1][0]


@pytest.mark.parametrize("format", ["text", "u16le"])
def test_a_narrow_unsigned_converter_is_centred(format):
    counts = WAVE // 32 + 512
    samples, _ = drain("\n".join(map(str, counts)) if format == "text" else counts.astype("<u2").tobytes(), format)
    assert abs(samples.mean()) < 0.02 and np.corrcoef(samples[:, 0], counts)[0, 1] > 0.9999


def test_a_quiet_start_does_not_leave_text_beyond_full_scale():
    counts = np.r_[WAVE[:1500] // 100 + 500, WAVE * 800]
    samples, _ = drain("\n".join(map(str, counts)), "text")
    assert 0.01 < np.abs(samples[1600:]).max() <= 1 and np.corrcoef(samples[1600:, 0], counts[1600:])[0, 1] > 0.9999


@pytest.mark.parametrize("lines", [6, 2000])
@pytest.mark.parametrize("format", ["s16le", "u8", "f32le"])
def test_text_sent_as_binary_is_said_to_look_like_text(format, lines):
    with pytest.raises(ValueError, match=r"looks like text.*--format text"):
        drain("".join(f"{n}\r\n" for n in WAVE[:lines]), format)


@pytest.mark.parametrize("repeats", [1, 4])
def test_binary_sent_as_text_is_refused(repeats):
    with pytest.raises(ValueError, match=r"does not send lines of a number.*--format"):
        drain(WAVE.astype("<i2").tobytes() * repeats, "text")


@pytest.mark.parametrize(("decoded_as", "encoded_as"), [("cp437", "ascii"), ("cp850", "utf-8"), ("utf-8", "utf-8")])
def test_samples_that_powershell_has_made_text_are_refused(stethos, endpoint, decoded_as, encoded_as):
    """The test changes the bytes itself. No PowerShell has been run."""
    data = (SimulatedPatient().render(2).samples * 2**15).astype("<i2").tobytes()
    changed = data.decode(decoded_as, "replace").encode(encoded_as, "replace")
    assert "PowerShell before 7.4" in stethos("run", "-", "--rate", 4000, "--bind", endpoint, stdin=changed).stderr


def test_a_run_ends_though_its_standard_input_stays_open_and_silent(spawn, endpoint):
    run = spawn("run", "-", "--rate", 4000, "--duration", 1, "--bind", endpoint, stdin=subprocess.PIPE, text=False)
    run.stdin.write(bytes(8200))
    run.stdin.flush()
    assert run.wait(150) == 0
