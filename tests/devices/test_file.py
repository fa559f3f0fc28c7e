"""Files as people have them."""

import os
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.devices import AudioFile
from stethos.devices.channels import choose_channels
from stethos.devices.file import read_sound

RATE = 8000
TONE = 0.5 * np.sin(2 * np.pi * 110 * np.arange(3 * RATE) / RATE)
PCM = np.round(TONE * 32767).astype("<i2").tobytes()
FMT = struct.pack("<HHIIHH", 1, 1, RATE, 2 * RATE, 2, 16)


def chunk(name, body, size=None, pad=True):
    return name + struct.pack("<I", len(body) if size is None else size) + body + b"\0" * (pad and len(body) % 2)


def riff(*chunks, size=None):
    return chunk(b"RIFF", b"WAVE" + b"".join(chunks), size)


def read(path, frames=1000):
    sound = AudioFile(path)
    return np.concatenate(list(sound.blocks(frames)))[:, 0], sound


@pytest.mark.parametrize(
    ("format", "subtype", "error"),
    [
        ("WAV", "PCM_U8", 1e-2),
        ("WAV", "PCM_16", 1e-4),
        ("WAV", "PCM_24", 1e-6),
        ("WAV", "PCM_32", 1e-6),
        ("WAV", "FLOAT", 1e-6),
        ("WAV", "DOUBLE", 1e-6),
        ("WAV", "ULAW", 2e-2),
        ("WAVEX", "PCM_24", 1e-6),
        ("RF64", "PCM_16", 1e-4),
        ("FLAC", "PCM_16", 1e-4),
        ("AIFF", "PCM_16", 1e-4),
        ("OGG", "VORBIS", 5e-2),
        ("MP3", "MPEG_LAYER_III", 5e-2),
    ],
)
def test_every_format_gives_its_samples_whatever_its_name(tmp_path, format, subtype, error):
    path = tmp_path / "Zoë, bed 4.WAV"
    soundfile.write(path, TONE, RATE, subtype, format=format)
    samples, sound = read(path, 777)
    assert (sound.rate, sound.channels, sound.warnings, len(samples)) == (RATE, 1, [], len(TONE))
    assert np.abs(samples - TONE)[600:-600].max() < error


@pytest.mark.parametrize(
    "content",
    [
        riff(chunk(b"junk", b"odd"), chunk(b"fmt ", FMT), chunk(b"data", PCM)),
        riff(chunk(b"fmt ", FMT), chunk(b"iXML", b"odd", pad=False), chunk(b"data", PCM)),
        riff(chunk(b"fmt ", FMT), chunk(b"data", PCM), chunk(b"LIST", b"INFO" + chunk(b"ICMT", b"x" * 2001))),
        riff(chunk(b"fmt ", FMT), chunk(b"data", PCM)) + b"ID3" + bytes(2000),
    ],
    ids=["odd chunk", "unpadded chunk", "chunk after the sound", "tag after the file"],
)
def test_odd_and_unknown_chunks_are_fine(tmp_path, content):
    (path := tmp_path / "a.wav").write_bytes(content)
    samples, sound = read(path)
    assert sound.warnings == []
    np.testing.assert_allclose(samples, TONE, atol=1e-4)


@pytest.mark.parametrize("stated", [0, 4000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_wav_that_was_never_closed_gives_all_its_sound(tmp_path, stated):
    (path := tmp_path / "a.wav").write_bytes(riff(chunk(b"fmt ", FMT), chunk(b"data", PCM, stated), size=stated))
    samples, sound = read(path)
    np.testing.assert_allclose(samples, TONE, atol=1e-4)
    assert len(sound.warnings) == 1 and "a.wav" in sound.warnings[0] and "never closed" in sound.warnings[0]


@pytest.mark.parametrize(
    ("format", "subtype"),
    [("WAV", "PCM_16"), ("WAV", "PCM_24"), ("WAV", "FLOAT"), ("WAVEX", "PCM_32"), ("RF64", "PCM_16"), ("FLAC", None)],
)
def test_a_file_cut_short_gives_what_it_holds(tmp_path, format, subtype):
    path = tmp_path / "cut"
    soundfile.write(path, TONE, RATE, subtype, format=format)
    os.truncate(path, path.stat().st_size * 2 // 3 + 1)
    samples, sound = read(path)
    assert 0.45 < len(samples) / len(TONE) < 0.7
    np.testing.assert_allclose(samples, TONE[: len(samples)], atol=1e-4)
    assert "cut short" in sound.warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "remedy"),
    [
        ("empty.wav", b"", "is empty"),
        ("notes.wav", b"Patient seen at noon." * 9, "not a sound file"),
        ("samples.raw", PCM, "not a sound file"),
        ("memo.m4a", b"\0\0\0\x20ftypM4A " + bytes(99), "copy it again"),
        ("renamed.wav", b"\0\0\0\x20ftypM4A " + bytes(99), "MPEG-4"),
        ("exam.ZSA", b"PK\3\4" + bytes(99), "StethAssist"),
        ("header.wav", riff(chunk(b"fmt ", FMT), chunk(b"data", b"")), "no sound"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named_with_the_remedy(tmp_path, name, content, remedy):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{name}.*{remedy}"):
        AudioFile(tmp_path / name)


@pytest.mark.posix
def test_a_missing_file_and_a_named_pipe_are_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"gone\.wav"):
        AudioFile(tmp_path / "gone.wav")
    os.mkfifo(tmp_path / "pipe.wav")
    with pytest.raises(ValueError, match="not an ordinary file"):
        AudioFile(tmp_path / "pipe.wav")


@pytest.mark.parametrize(("rate", "channels", "limit"), [(499, 1, "500 to"), (384_000, 1, "192000"), (8000, 65, "64")])
def test_limits_are_stated(tmp_path, rate, channels, limit):
    soundfile.write(tmp_path / "a.wav", np.zeros((10, channels)), rate)
    with pytest.raises(ValueError, match=limit):
        AudioFile(tmp_path / "a.wav")


@pytest.mark.parametrize("stated", [0, 100, 2000, 8000])
def test_the_flag_overrules_a_header(tmp_path, stated):
    layout = FMT[:4] + struct.pack("<I", stated) + FMT[8:]
    (path := tmp_path / "a.wav").write_bytes(riff(chunk(b"fmt ", layout), chunk(b"data", PCM)))
    sound = AudioFile(path, rate=4000)
    assert (sound.rate, sound.frames) == (4000, len(TONE))
    np.testing.assert_allclose(np.concatenate(list(sound.blocks(999)))[:, 0], TONE, atol=1e-4)
    assert sound.warnings == [f"a.wav says that its rate is {stated} Hz; using --rate 4000 instead"] * bool(stated)


@pytest.mark.posix
def test_a_name_that_is_not_utf8_opens(tmp_path):
    (path := tmp_path / os.fsdecode(b"caf\xe9.wav")).write_bytes(riff(chunk(b"fmt ", FMT), chunk(b"data", PCM)))
    assert read_sound(path)[0].shape == (len(TONE), 1)
    assert AudioFile(path).name.encode().startswith(b"caf")


@pytest.mark.parametrize("hiss", [0, 1e-4])
def test_a_dead_channel_is_passed_over_unless_asked_for(tmp_path, hiss):
    dead = 0.1 + hiss * np.random.default_rng(0).standard_normal(len(TONE))
    soundfile.write(tmp_path / "a.wav", np.c_[dead, TONE], RATE)
    sound = AudioFile(tmp_path / "a.wav")
    assert choose_channels(sound, 1, None) == (0,) and not sound.warnings
    assert choose_channels(sound, None, None) == (1,) and "using channel 2" in sound.warnings[0]
    assert choose_channels(sound, None, 1) == (1, 0)
    for channel, reference, problem in ((3, None, "no channel 3"), (0, None, "no channel 0"), (2, 2, "both")):
        with pytest.raises(ValueError, match=problem):
            choose_channels(sound, channel, reference)


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 59), st.integers(0, 255)), max_size=4), st.integers(0, 1000))
def test_any_damaged_header_is_read_or_refused_by_name(tmp_path_factory, changes, length):
    content = bytearray(riff(chunk(b"fmt ", FMT), chunk(b"note", b"abc"), chunk(b"data", PCM[:900])))
    for position, value in changes:
        content[position] = value
    (path := tmp_path_factory.getbasetemp() / "damaged.wav").write_bytes(content[:length])
    try:
        samples, _ = read(path)
    except ValueError as error:
        assert "damaged.wav" in str(error)
    else:
        assert len(samples)
