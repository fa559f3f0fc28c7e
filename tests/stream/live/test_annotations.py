"""Notes, sites and the clock of a live run, as they are sent, stored and replayed."""

import errno
import math
import threading
import time

import numpy as np
import pytest

from stethos.devices import Replay, SimulatedPatient
from stethos.stream import Pipeline, Publisher
from stethos.stream.recording import Archive, Recorder, Recording
from stethos.stream.recording.files import GrowingFile


@pytest.fixture
def listened(tap):
    """Gives a publisher and its subscriber."""
    publishers = []

    def make():
        publishers.append(publisher := Publisher("tcp://127.0.0.1:*"))
        heard = tap(publisher.endpoint)
        publisher.wait_for_subscriber(threading.Event())
        return publisher, heard

    yield make
    for publisher in publishers:
        publisher.close()


def plain(events):
    return [{key: value for key, value in e.items() if key not in ("run", "seq", "time")} for e in events]


def test_a_site_starts_the_findings_afresh_loses_nothing_and_replays_with_its_notes_and_times(tmp_path, listened):
    publisher, heard = listened()
    source = Replay(SimulatedPatient(s3=True), 10)
    with Pipeline(source, publisher, sinks=[Recorder(tmp_path)], duration_s=40) as pipeline:
        assert heard.status(s3="present")["recording"] and pipeline.recording == tmp_path
        pipeline.site("apex")
        pipeline.note("diuretic\ngiven <b>", 1.5)
        last = heard.status(state="ended")
    events = heard.headers("event/")
    (site,), (note,) = heard.headers("event/site/"), heard.headers("event/note/")
    assert (site["value"], note["text"], note["t"]) == ("apex", "diuretic given <b>", 1.5)
    before, after = events[: events.index(site)], events[events.index(site) :]
    assert [e["verdict"] for e in before if e["type"] == "s3_verdict"][-2:] == ["present", "unknown"]
    assert min(e["t"] for e in after if e["type"] == "s3_verdict") > site["t"] + 2
    assert last["lost_samples"] == 0 and len(heard.audio("heart")) == 160_000
    np.testing.assert_allclose(heard.audio("raw"), SimulatedPatient(s3=True).render(40).samples[:, 0], atol=1e-6)

    archive = Archive(tmp_path)
    assert [(e.type, e.t) for e in archive.events()] == [(e["type"], e["t"]) for e in events] and not archive.warnings
    publisher, again = listened()
    with Pipeline(Replay(Recording(tmp_path), math.inf), publisher):
        again.status(state="ended")
    replayed = again.headers("event/")
    assert plain(again.headers("event/note/")) == plain([note])
    assert plain(e for e in replayed if e["type"] != "note") == plain(e for e in events if e["type"] != "note")
    assert [e["time"] for e in replayed] == [archive.time_of(e["t"]) for e in replayed]


@pytest.mark.parametrize("speed", [20, math.inf])
def test_at_any_speed_a_beat_has_one_clock_time_and_it_is_not_in_the_future(tmp_path, listened, speed):
    publisher, heard = listened()
    with Pipeline(Replay(SimulatedPatient(), speed), publisher, sinks=[Recorder(tmp_path)], duration_s=30):
        heard.status(state="ended")
    archive, beats = Archive(tmp_path), heard.headers("event/s1/")
    out_s = [abs(archive.time_of(beat["t"]) - beat["time"]) for beat in beats]
    assert len(beats) > 20 and np.median(out_s) < 0.06 and max(out_s) < 1
    assert archive.time_of(archive.duration_s) <= time.time()


def test_a_note_waits_for_a_full_disk(tmp_path, listened, monkeypatch):
    def full(file, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    publisher, heard = listened()
    pipeline = Pipeline(Replay(SimulatedPatient()), publisher, sinks=[Recorder(tmp_path)])
    with pipeline, monkeypatch.context() as patch:
        patch.setattr(GrowingFile, "append", full)
        pipeline.note("kept")
        failed = heard.status(recording=False)
        heard.status(lambda status: status["t"] > failed["t"] + 0.5)
    assert [event.text for event in Archive(tmp_path).annotations()] == ["kept"]


def test_what_cannot_be_stored_is_refused_in_words(listened):
    pipeline = Pipeline(Replay(SimulatedPatient(), math.inf), listened()[0], duration_s=1)
    for text, t in [(" \n", None), ("x" * 501, None), (None, None), ("x", -1), ("x", 5), ("x", math.nan), ("x", "0")]:
        with pytest.raises(ValueError, match="a note must"):
            pipeline.note(text, t)
    with pipeline:
        pass
    with pytest.raises(ValueError, match="has ended"):
        pipeline.site("apex")
