"""A CORE's notifications, with libsndfile as the independent decoder of IMA ADPCM."""

import io
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, sosfiltfilt

from stethos.devices import Gap, SimulatedPatient
from stethos.devices.raw.adpcm import ImaDecoder
from stethos.devices.raw.core_format import CoreDecoder, CoreReceiver
from stethos.stream.recording import Recording

SOUND = SimulatedPatient(s3=True).render(8).samples[:, 0].astype(float)
FRAMES, PACKET_S = 448, 0.112


def by_libsndfile(data):
    """As one block of a WAV file, whose header sets the state to zero."""
    block = bytes(4) + data
    form = struct.pack("<HHIIHHHH", 0x11, 1, 4000, 2000, len(block), 4, 2, 2 * len(data) + 1)
    body = b"WAVEfmt " + struct.pack("<I", len(form)) + form + b"data" + struct.pack("<I", len(block)) + block
    return soundfile.read(io.BytesIO(b"RIFF" + struct.pack("<I", len(body)) + body), dtype="float32")[0][1:]


@pytest.fixture(scope="module")
def packets(notifications):
    return notifications(SOUND)


@pytest.fixture(scope="module")
def truth(packets):
    return by_libsndfile(np.frombuffer(b"".join(packets), np.uint8).reshape(-1, 17)[:, 1:].tobytes())


def piped(intake, data, size=100):
    decoder, heard = CoreDecoder("pipe"), intake()
    heard.blocks = [piece for n in range(0, len(data), size) for piece in decoder.push(data[n : n + size])]
    heard.blocks += decoder.flush()
    return heard


@given(st.integers(0, 2**32), st.sampled_from([0x11, 0x99, 0xBB, 0x77, 0xFF]))
def test_any_bytes_decode_as_libsndfile_decodes_them(seed, mask):
    rng = np.random.default_rng(seed)
    data = (rng.integers(0, 256, 2000, np.uint8) & np.where(rng.random(2000) < 0.15, 0xFF, mask)).astype(np.uint8)
    (decoder := ImaDecoder()).reset()
    np.testing.assert_array_equal(decoder.decode(data.tobytes())[:, 0], by_libsndfile(data.tobytes()))


@pytest.mark.parametrize("size", [1, 17, 238, 5000])
@pytest.mark.parametrize("first_header", [0x80, 0])
def test_a_stream_is_exact_however_it_is_cut(intake, packets, truth, size, first_header):
    heard = piped(intake, bytes([first_header]) + b"".join(packets)[1:], size)
    np.testing.assert_array_equal(heard.sound, truth)
    assert np.corrcoef(truth, SOUND[: len(truth)])[0, 1] > 0.999


def test_a_reset_zeroes_the_state(intake, packets, truth):
    np.testing.assert_array_equal(piped(intake, b"".join(packets[:16] * 2)).sound, np.tile(truth[: 16 * FRAMES], 2))


@settings(max_examples=20)
@given(first=st.integers(18, 40), count=st.integers(1, 7), noise=st.sampled_from([0, 0.002]))
def test_a_loss_is_a_gap_of_its_length_and_leaves_no_sound(intake, notifications, first, count, noise):
    sound = SOUND + noise * np.random.default_rng(0).standard_normal(len(SOUND))
    packets, end = notifications(sound), (first + count) * FRAMES
    whole = piped(intake, b"".join(packets)).sound
    heard = piped(intake, b"".join(packets[:first] + packets[first + count :]))
    assert heard.gaps == [count * FRAMES] and len(heard.sound) == len(whole)
    band = butter(2, 25, "highpass", fs=4000, output="sos")
    ours, true = (sosfiltfilt(band, x[end:]).reshape(-1, 224).std(axis=1) for x in (heard.sound, whole))
    gain = ours[-18:].sum() / true[-18:].sum()
    assert abs(20 * np.log10(gain)) < (5 if noise else 0.2)  # it is exact only if the sound falls quiet
    assert (ours < 1.3 * gain * true + 0.01 * true.max()).all()  # nothing is added
    assert np.corrcoef(ours[36:], true[36:])[0, 1] > 0.99  # and after the decoder's 2 s it has its shape again
    assert abs(heard.sound[-8000:].mean()) < 0.01 * np.abs(whole).max()


def test_lost_bytes_and_a_start_in_mid_block_are_got_over(intake, packets):
    data = b"".join(packets)
    heard = piped(intake, data[5:5003] + data[5030:])
    assert len(heard.gaps) == 1 and len(heard.sound) == len(packets) * FRAMES - 32
    assert np.corrcoef(np.diff(heard.sound[-8000:]), np.diff(SOUND[: len(packets) * FRAMES][-8000:]))[0, 1] > 0.9


@pytest.mark.parametrize("data", [(SOUND * 2**15).astype("<i2").tobytes(), b"512\n" * 99, bytes(9000), b"\xff" * 9000])
def test_other_bytes_are_refused(intake, data):
    with pytest.raises(ValueError, match="check --format"):
        piped(intake, data)


@settings(max_examples=60)
@given(count=st.integers(0, 40), seed=st.integers(0, 999), clock=st.floats(0.998, 1.002))
def test_the_clock_counts_the_turns_of_the_counter(intake, packets, count, seed, clock):
    delays = np.random.default_rng(seed).uniform(0, 0.2, len(packets))
    times = np.maximum.accumulate(np.arange(len(packets)) * PACKET_S * clock + delays)
    receiver = CoreReceiver("core", heard := intake())
    for n in [*range(15), *range(15 + count, len(packets))]:
        receiver.add(packets[n], times[n])
    assert heard.gaps == [count * FRAMES] * bool(count) and len(heard.sound) == len(packets) * FRAMES


@pytest.mark.parametrize("held_up", [3, 6, 8, 12, 30])
def test_notifications_that_were_only_held_up_keep_their_time(intake, packets, truth, held_up):
    receiver, numbers = CoreReceiver("core", heard := intake()), np.arange(len(packets))
    late_s = PACKET_S * np.where(numbers >= 20, np.maximum(20 + held_up - numbers, 0), 0)
    for n, packet in enumerate(packets):
        receiver.add(packet, PACKET_S * n + late_s[n])
    kept = ~np.isnan(heard.sound)
    assert np.array_equal(heard.sound[kept], truth[kept])
    assert kept[::FRAMES][late_s < 0.75].all() and not kept[::FRAMES][late_s > 1].any()


def test_standard_input_takes_the_format_with_no_rate(stethos, notifications, tmp_path, endpoint):
    packets = notifications(SimulatedPatient(s3=True, heart_rate_bpm=84).render(30).samples[:, 0])
    data, options = b"".join(packets[:40] + packets[43:]), ("--format", "core", "--bind", endpoint)
    last = stethos("run", "-", *options, "--record", tmp_path / "r", stdin=data, check=True).stdout.splitlines()[-1]
    assert "heart rate 84 bpm" in last and "S3 present" in last
    assert [one for one in Recording(tmp_path / "r").blocks(4000) if isinstance(one, Gap)] == [Gap(3 * FRAMES)]
    assert "4000 Hz; leave out --rate" in stethos("run", "-", *options, "--rate", 8000, stdin=data).stderr
