"""Any moment of a recording, its clock, and what it says that it lacks."""

import errno
import shutil
import time
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stethos.devices import Gap
from stethos.dsp.events import Event
from stethos.stream.recording import Archive, Recording, recorder
from stethos.stream.recording.files import GrowingFile

OF_DAY = time.strftime("%H:%M:%S", time.localtime(1e9 + 2))


@settings(max_examples=20)
@given(
    st.lists(st.integers(-5000, 9000), max_size=6),
    st.sampled_from([2000, 4000, 11025]),
    st.sampled_from(["full", "compact"]),
    st.floats(0, 1),
)
def test_any_stretch_is_what_was_sent_and_a_replay_can_start_there(
    tmp_path_factory, run, noise, sizes, rate, sound, at
):
    folder = tmp_path_factory.mktemp("recording")
    blocks = [noise(rate), *(noise(size) if size > 0 else Gap(-size) for size in sizes)]
    live, archive = run(folder, rate, part_s=1, sound=sound).add(*blocks).end(), Archive(folder)
    sent = live.audio("raw")
    first = int(at * (len(sent) - 10))
    if sound == "full" or rate >= 4000:
        found = archive.read("raw", first / 4000, 99) if sound == "full" else archive.track("input", first, 396_000)
        np.testing.assert_allclose(found[: len(sent) - first], sent[first:], atol=0 if sound == "full" else 2e-7)
        assert np.isnan(found[len(sent) - first :]).all()
    assert archive.duration_s == pytest.approx(live.processor.t, abs=1 / 4000) and not archive.losses

    def laid_out(recording):
        given = recording.blocks(777)
        return np.concatenate([np.full(b.frames, np.nan) if isinstance(b, Gap) else b[:, 0] for b in given])

    whole, rest = laid_out(Recording(folder)), Recording(folder, first / 4000)
    np.testing.assert_array_equal(laid_out(rest), whole[-rest.frames :])
    assert len(whole) == archive.frames and rest.started == pytest.approx(1e9 + first / 4000, abs=1e-3)


def test_it_is_read_while_it_is_written(tmp_path, run, noise, wait_until):
    live, archive = run(tmp_path, part_s=1), Archive(tmp_path)
    assert archive.is_open and np.isnan(archive.read("clean", -1, 1)).all()
    for second in range(3):
        live.add(block := noise(4000 + second))
        start = live.processor.t - len(block) / 4000
        wait_until(lambda: np.array_equal(archive.read("lung", start, live.processor.t), block[:, 0]))  # noqa: B023
    assert not archive.warnings
    live.end()
    archive.refresh()
    assert not archive.is_open and not archive.warnings


@pytest.mark.parametrize(
    "time_of",
    [lambda t: 1e9 + 1.002 * t, lambda t: 1e9 + t + 7200 * (t >= 50), lambda t: 1e9 + t - 30 * (t >= 50)],
    ids=["drift", "set forward", "set back"],
)
def test_the_stored_clock_follows_the_live_one_with_few_marks(tmp_path, run, noise, time_of):
    run(tmp_path, 1000, time_of=time_of, sound="none").add(*[noise(250)] * 800).end()
    archive = Archive(tmp_path)
    assert max(abs(archive.time_of(t) - time_of(t)) for t in np.arange(0, 200, 0.37)) < 0.055
    assert archive.t_of(time_of(170)) == pytest.approx(170, abs=0.06) and len(archive.marks) < 12


@pytest.mark.parametrize(("step_s", "words"), [(4e6, "forward by 46 days"), (-30, "back by 0:00:30")])
def test_times_before_the_clock_was_set_are_corrected(tmp_path, run, noise, step_s, words):
    run(tmp_path, 1000, time_of=lambda t: 1e9 + t + step_s * (t >= 50), sound="none").add(*[noise(250)] * 400).end()
    archive, times = Archive(tmp_path), np.arange(0, 100, 0.7)
    assert [archive.time_of(t, corrected=True) - 1e9 - step_s for t in times] == pytest.approx(times, abs=0.001)
    assert archive.t_of(1e9 + step_s + 20, corrected=True) == pytest.approx(20) and words in archive.warnings[0]


def test_a_computer_that_slept_did_not_set_its_clock(tmp_path, run, noise, wait_until, monkeypatch):
    live, uptime = run(tmp_path, time_of=lambda t: 1e9 + t + 3600 * (t >= 2)).add(noise(8000)), recorder.uptime_s
    wait_until(lambda: live.recorder._taken_bytes)
    monkeypatch.setattr(recorder, "uptime_s", lambda: uptime() + 3600)
    live.add(noise(8000)).end()
    archive = Archive(tmp_path)
    assert [archive.time_of(t, corrected=True) - 1e9 for t in (1, 3)] == [1, 3603] and not archive.warnings


def test_events_are_found_by_time_and_late_notes_too(tmp_path, run, noise):
    run(tmp_path).add(noise(10)).end()
    events = [Event("s1", n / 2 - 3 * (n % 7 == 6)) for n in range(20_000)]
    events.insert(19_000, Event("note", 4000.2, text='said "site"'))
    (tmp_path / "events.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(events))
    archive = Archive(tmp_path)
    for start in (-5, 3990, 9995):
        wanted = sorted((event for event in events if start <= event.t < start + 20), key=lambda event: event.t)
        assert archive.events(start, start + 20) == wanted != []
    assert list(archive.events()) == events and archive.annotations() == [events[19_000]]


def test_a_long_absence_is_one_gap_in_few_marks(tmp_path, run, noise):
    run(tmp_path).add(noise(8000), *[Gap(4000)] * 300, noise(4000), Gap(0), noise(4000)).end()
    archive = Archive(tmp_path)
    (warning,) = archive.warnings
    assert f"input was lost (5 min from {OF_DAY}); check the stethoscope" in warning and len(archive.marks) < 15
    assert (archive.gaps, archive.duration_s) == ([(2, 302)], 304)
    assert [block.frames for block in Recording(tmp_path).blocks(9999) if isinstance(block, Gap)] == [1_200_000, 0]


@pytest.mark.parametrize("sound", ["full", "compact", "none"])
def test_a_disk_that_stays_full_to_the_end_is_told_of(tmp_path, run, noise, wait_until, monkeypatch, sound):
    def full(file, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    live = run(tmp_path, sound=sound).add(noise(8000))
    wait_until(lambda: live.recorder._taken_bytes)
    monkeypatch.setattr(GrowingFile, "append", full)
    live.add(noise(32_000)).end()
    archive = Archive(tmp_path)
    assert (archive.duration_s, archive.unrecorded) == (10, [(2, 10)])
    assert f"the disk could not take (8 s from {OF_DAY})" in archive.warnings[0]
    if sound != "none":
        recording = Recording(tmp_path)
        assert recording.warnings == archive.warnings and list(recording.blocks(8000))[-1] == Gap(32_000)


def test_a_run_that_was_cut_off_is_told_from_one_that_goes_on(tmp_path, run, noise, wait_until):
    live = run(tmp_path / "going").add(noise(8000))
    wait_until(lambda: live.recorder._taken_bytes)
    shutil.copytree(tmp_path / "going", tmp_path / "killed")
    assert not Archive(tmp_path / "going").warnings
    assert f"cut off at {OF_DAY}" in Recording(tmp_path / "killed").warnings[0]
    assert Archive(tmp_path / "killed").duration_s == pytest.approx(2, abs=0.05)
    live.end()


def test_a_recording_of_the_first_release_has_nothing_to_warn_of():
    archive = Archive(Path(__file__).parents[2] / "released" / "recording")
    assert not archive.losses and np.isfinite(archive.read("heart", 0, 1)).all()
