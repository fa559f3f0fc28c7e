"""What phones and browsers record, and files that were piped, joined or cut."""

import io
import os
import socket
import subprocess
import sys
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import correlate

from stethos.devices import AudioFile, Gap

KINDS = {
    "m4a": ("ipod", "aac"),
    "alac.m4a": ("ipod", "alac"),
    "mp4": ("mp4", "aac"),
    "3gp": ("3gp", "aac"),
    "aac": ("adts", "aac"),
    "webm": ("webm", "libopus"),
    "opus": ("ogg", "libopus"),
    "mp3": ("mp3", "libmp3lame"),
    "wma": ("asf", "wmav2"),
    "caf": ("caf", "pcm_s16le"),
    "au": ("au", "pcm_s16be"),
    "wav": ("wav", "pcm_s16le"),
    "aiff": ("aiff", "pcm_s16be"),
    "flac": ("flac", "flac"),
}


def encoded(x, kind, rate=16_000, layout="mono", pause_s=0, tracks=1, **options):
    format, codec = KINDS[kind]
    x = soxr.resample(x, 4000, rate).astype(np.float32)
    with av.open(file := io.BytesIO(), "w", format, options=options) as container:
        for track in [container.add_stream(codec, rate, layout=layout) for _ in range(tracks)]:
            if kind != "mp3":  # whose rate is left to vary
                track.bit_rate = 48_000
            frame = av.AudioFrame.from_ndarray(x[None], "fltp", "mono")
            frame.rate, frame.pts, frame.time_base = rate, 0, Fraction(1, rate)
            packets = [*track.encode(frame), *track.encode(None)]
            for packet in packets[len(packets) // 2 :] if pause_s else ():
                packet.pts = packet.dts = packet.pts + round(pause_s / packet.time_base)
            container.mux(packets)
    return file.getvalue()


def likeness(samples, rate, x):
    """The correlation of a lossy copy, wherever its encoder's delay has put it."""
    y = soxr.resample(samples[:, 0], rate, 4000)
    return correlate(y, x).max() / np.sqrt((x @ x) * (y @ y))


@pytest.mark.parametrize("kind", KINDS)
def test_every_container_gives_its_sound_whatever_its_name(tmp_path, read, chest, kind):
    name = os.fsdecode(b"http:caf\xe9, 100%.wav") if os.name == "posix" else "café 心, 100%.wav"
    (path := tmp_path / name).write_bytes(encoded(chest, kind))
    samples, sound = read(path)
    assert sound.warnings == [] and len(samples) / sound.rate == pytest.approx(6, abs=0.15)
    assert likeness(samples, sound.rate, chest) > 0.97


@pytest.mark.parametrize(
    ("kind", "options"),
    [("webm", {"live": "1"}), ("mp4", {"movflags": "frag_keyframe+empty_moov", "frag_duration": "500000"})],
)
def test_a_browsers_recording_states_no_length(tmp_path, read, chest, kind, options):
    (path := tmp_path / "blob").write_bytes(encoded(chest, kind, **options))
    samples, sound = read(path)
    assert sound.warnings == [] and likeness(samples, sound.rate, chest) > 0.97


def test_amr_is_read_with_a_warning(tmp_path, read):
    frames = np.random.default_rng(0).integers(0, 256, (100, 32), np.uint8)  # PyAV has no encoder; any bits decode
    frames[:, 0] = 0x3C  # 12.2 kbit/s
    (path := tmp_path / "memo.amr").write_bytes(b"#!AMR\n" + b"\x7c" * 50 + frames.tobytes())  # first, 1 s of quiet
    samples, sound = read(path)
    assert (sound.rate, len(samples)) == (8000, 24_000) and samples[8000:].any()
    assert len(sound.warnings) == 1 and "for speech" in sound.warnings[0]


def test_an_mp3_that_states_no_length_is_read_to_its_end(tmp_path, read, chest):
    # A loud start has a high bit rate, from which a decoder guesses too short a length.
    x = np.r_[0.3 * np.random.default_rng(0).standard_normal(400), chest]
    soundfile.write(file := io.BytesIO(), soxr.resample(x, 4000, 44_100), 44_100, format="MP3")
    content = file.getvalue()
    (path := tmp_path / "piped.mp3").write_bytes(content[content.index(b"\xff\xfb", content.index(b"Xing")) :])
    assert soundfile.info(path).duration < 5
    samples, sound = read(path)
    assert sound.warnings == [] and len(samples) / sound.rate == pytest.approx(6.1, abs=0.1)


@pytest.mark.parametrize("second", [{}, {"rate": 24_000, "layout": "stereo"}], ids=["alike", "unlike"])
@pytest.mark.parametrize("kind", ["mp3", "opus", "aac", "m4a", "webm", "wav", "aiff", "flac", "caf", "au"])
def test_joined_files_give_both_halves(tmp_path, read, chest, kind, second):
    (path := tmp_path / f"a.{kind}").write_bytes(encoded(chest[:8000], kind) + encoded(chest[8000:], kind, **second))
    samples, sound = read(path)
    assert len(samples) / sound.rate == pytest.approx(6, abs=0.25)
    assert likeness(samples[-int(3.9 * sound.rate) :], sound.rate, chest[8400:]) > 0.9
    assert all("2 files joined" in warning for warning in sound.warnings) and (sound.warnings or kind == "aac")


def test_a_chained_vorbis_file_gives_both_halves(tmp_path, read, chest):
    for name, part in (("a.ogg", chest[:8000]), ("b.ogg", chest[8000:])):
        soundfile.write(tmp_path / name, soxr.resample(part, 4000, 16_000), 16_000)
    (path := tmp_path / "c.ogg").write_bytes((tmp_path / "a.ogg").read_bytes() + (tmp_path / "b.ogg").read_bytes())
    samples, sound = read(path)
    assert len(samples) / sound.rate == pytest.approx(6, abs=0.05) and "joined" in sound.warnings[0]


@pytest.mark.parametrize("kind", ["mp3", "opus", "webm", "aiff", "au", "caf", "aac"])
def test_a_file_cut_short_says_so(tmp_path, read, chest, kind):
    content = encoded(chest, kind)
    (path := tmp_path / f"a.{kind}").write_bytes(content[: len(content) * 2 // 3 + 1])
    samples, sound = read(path)
    assert 2.5 < len(samples) / sound.rate < 5
    assert any("cut short" in warning or "damaged" in warning for warning in sound.warnings)


@pytest.mark.parametrize("junk", [bytes, np.random.default_rng(0).bytes], ids=["zeros", "noise"])
@pytest.mark.parametrize("kind", ["mp3", "aac", "m4a", "opus"])
def test_what_follows_damage_keeps_its_time(tmp_path, read, chest, kind, junk):
    content = encoded(chest, kind)
    start, size = len(content) // 4, len(content) // 6
    (path := tmp_path / f"a.{kind}").write_bytes(content)
    whole, sound = read(path)
    whole_s = len(whole) / sound.rate
    path.write_bytes(content[:start] + junk(size) + content[start + size :])
    samples, sound = read(path)
    rate = sound.rate
    assert len(samples) / rate == pytest.approx(whole_s, abs=0.1)
    assert np.count_nonzero(samples == 0) > 0.8 * rate and likeness(samples[-rate:], rate, chest[-4400:]) > 0.8
    assert "is damaged" in sound.warnings[0] and not any("cut short" in warning for warning in sound.warnings)


@pytest.mark.parametrize("layout", ["5.1", "7.1"])
def test_many_channels(tmp_path, read, chest, layout):
    (path := tmp_path / "a.m4a").write_bytes(encoded(chest, "m4a", layout=layout))
    samples, sound = read(path)
    assert sound.channels == int(layout[0]) + 1 and likeness(samples[:, 2:], sound.rate, chest) > 0.9


def test_a_tag_that_is_not_utf8_does_no_harm(tmp_path, read, chest):
    content = encoded(chest, "webm")
    (path := tmp_path / "a.webm").write_bytes(content.replace(b"Lavf", b"\xe9\xff\xfe\x80"))
    assert b"Lavf" in content and likeness(read(path)[0], 48_000, chest) > 0.97


def test_an_unfinished_m4a_is_refused_with_the_cause(tmp_path, chest):
    (path := tmp_path / "a.m4a").write_bytes(encoded(chest, "m4a")[:9000])
    with pytest.raises(ValueError, match=r"a\.m4a.*index is missing"):
        AudioFile(path)


def test_a_pause_in_the_time_line_is_a_gap(tmp_path, chest):
    (path := tmp_path / "a.webm").write_bytes(encoded(chest, "webm", pause_s=2))
    sound = AudioFile(path)
    gaps = [block.frames / sound.rate for block in sound.blocks(1000) if isinstance(block, Gap)]
    assert gaps == [pytest.approx(2, abs=0.01)] and "gaps" in sound.warnings[0]


def test_a_second_track_is_named(tmp_path, read, chest):
    (path := tmp_path / "a.mp4").write_bytes(encoded(chest, "mp4", tracks=2))
    assert "2 sound tracks" in read(path)[1].warnings[0]


@pytest.mark.parametrize("seconds_of_sound", [0, 6])
def test_a_video_gives_its_sound_track(tmp_path, read, chest, seconds_of_sound):
    with av.open(str(path := tmp_path / "a.mp4"), "w") as container:
        video = container.add_stream("mpeg4", 1, width=16, height=16)
        audio = container.add_stream("aac", 8000, layout="mono") if seconds_of_sound else None
        for _ in range(9):
            container.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))))
        if audio:
            frame = av.AudioFrame.from_ndarray(soxr.resample(chest, 4000, 8000)[None].astype("f4"), "fltp", "mono")
            frame.rate = 8000
            container.mux([*audio.encode(frame), *audio.encode(None)])
    if not audio:
        with pytest.raises(ValueError, match="no sound track"):
            AudioFile(path)
        return
    samples, sound = read(path)
    assert sound.warnings == [] and likeness(samples, 8000, chest) > 0.97


@pytest.mark.parametrize("name", ["list.m3u8", "list.m4a", "list.mp3"])
@pytest.mark.parametrize("prefix", [b"", b"ID3\4\0\0\0\0\0\0"], ids=["plain", "behind a tag"])
@pytest.mark.parametrize(
    "form",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXTINF:6,\n{}\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile '{}'\n",
        "[playlist]\nFile1={}\n",
    ],
    ids=["hls", "concat", "pls"],
)
def test_a_playlist_is_refused_and_nothing_in_it_is_opened(tmp_path, chest, name, prefix, form):
    soundfile.write(tmp_path / "other.wav", chest, 4000)
    with socket.create_server(("127.0.0.1", 0)) as server:
        for target in ("other.wav", f"http://127.0.0.1:{server.getsockname()[1]}/other.aac"):
            (tmp_path / name).write_bytes(prefix + form.format(target).encode())
            with pytest.raises(ValueError, match="not a sound file" if prefix else "playlist"):
                AudioFile(tmp_path / name)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("name", ["a.au", "a.vox", "a.gsm", "a.pcm", "a.mp3", "a.wav"])
def test_samples_with_no_header_are_not_guessed_at(tmp_path, chest, name):
    (tmp_path / name).write_bytes(np.r_[-1025, chest * 2**15].astype("<i2").tobytes())  # begins as an MP3 frame does
    with pytest.raises(ValueError, match="not a sound file"):
        AudioFile(tmp_path / name)


@pytest.mark.parametrize("kind", ["m4a", "webm", "mp3", "opus", "aac"])
def test_any_damage_is_read_or_refused_by_name(tmp_path, read, chest, kind):
    content, random = encoded(chest[:2000], kind), np.random.default_rng(1)
    for _ in range(40):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[random.integers(-700, 700, 3)] = random.integers(0, 256, 3)
        (path := tmp_path / "damaged").write_bytes(damaged.tobytes())
        try:
            assert next(AudioFile(path).blocks(10**5)) is not None
        except ValueError as error:
            assert "damaged" in str(error).partition(" ")[0]


def test_a_wav_file_loads_none_of_the_other_formats_libraries(tmp_path, chest):
    soundfile.write(tmp_path / "a.wav", chest, 4000)
    code = (
        "import sys; from stethos.devices import AudioFile; AudioFile(sys.argv[1]);"
        "print({'av', 'scipy.io', 'wfdb', 'edfio', 'h5py', 'serial'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path / "a.wav"], text=True).strip() == "set()"
