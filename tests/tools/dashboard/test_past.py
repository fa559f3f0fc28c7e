"""The past of a run, an examination, and the page's ways to write, all without a browser."""

import asyncio
import http.client
import json
import shutil
import time
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import aiohttp
import msgspec
import numpy as np
import psutil
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from stethos.dsp.events import Event
from stethos.stream import AudioMessage, EventMessage, Run, StatusMessage
from stethos.stream.recording import Archive
from stethos.stream.recording.clock import Clock
from stethos.stream.run.memory import MemoryStore
from stethos.stream.run.store import About
from stethos.tools.dashboard.review import StoredBed
from stethos.tools.dashboard.timeline import Anchor, time_of
from stethos.tools.dashboard.ward import Ward
from stethos.tools.inputs.choices import Choices
from stethos.tools.inputs.runs import as_stored

RELEASED = Path(__file__).parents[2] / "released"
COMMON = {"bed": "a", "run": "r", "time": 0}


def request(url, method, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
    connection.request(method, path, body, headers)
    answer = connection.getresponse()
    return answer.status, answer.read()


def news(url):
    """The first update that has a bed."""

    async def read():
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{url}live") as live:
            while not (update := unpack(await live.receive_bytes())[0])["beds"]:
                pass
            return update

    return asyncio.run(asyncio.wait_for(read(), 60))


def unpack(data):
    end = 4 + int.from_bytes(data[:4], "little")
    told = json.loads(data[4:end])
    samples = np.split(np.frombuffer(data[end:], "<f4"), np.cumsum([count for *_, count in told["audio"]]))
    return told, {output: track for (_, output, *_), track in zip(told["audio"], samples, strict=False)}


def past(url, bed, start, end, route="past"):
    return request(
        url, "GET", f"/{route}?" + urlencode({"bed": bed["name"], "run": bed["run"], "from": start, "to": end})
    )


@given(st.lists(st.tuples(st.integers(0, 6000), st.integers(1, 9000)), min_size=1, max_size=8), st.data())
def test_memory_gives_back_each_recent_sample_at_its_time_and_no_other(pieces, data):
    recent, wanted, end = MemoryStore(About("a"), 5), np.full(150_000, np.nan, np.float32), 0
    for gap, count in pieces:
        first, end = end + gap, end + gap + count
        wanted[first:end] = np.arange(first, end)
        recent.keep("raw", first, wanted[first:end])
    wanted[: max(end // 4000 - 5, 0) * 4000] = np.nan
    first, count = data.draw(st.integers(0, end)), data.draw(st.integers(1, 30_000))
    np.testing.assert_array_equal(recent.read("raw", first, count), wanted[first : first + count])


def play(ward, seconds, **found):
    """Each sample's value is its second."""
    for t in seconds:
        sound = {"first_sample": 4000 * t, "samples": np.full(4000, t, np.float32), "t": t}
        ward.take([AudioMessage(output=name, **COMMON | sound) for name in ("raw", "clean", "heart", "lung")])
        ward.take([StatusMessage(seq=t, t=t + 1, state="running", **COMMON | found)])


def test_a_runs_own_dashboard_keeps_ten_minutes_and_a_wards_one_minute_of_an_open_bed():
    for ward, watched, kept_from in ((Ward(is_own=True), set(), 100), (Ward(), {"a"}, 640), (Ward(), set(), 700)):
        play(ward, range(1))
        ward.topics(watched)
        play(ward, range(1, 700))
        bed = ward.beds["a"]
        assert bed.view()["kept_from"] == kept_from
        lung = Run(bed.store).sound("lung", kept_from - 1, kept_from + 1)
        np.testing.assert_array_equal(lung, np.repeat([np.nan, kept_from if kept_from < 700 else np.nan], 4000))


def test_with_a_recording_the_past_reaches_the_start_of_the_run():
    ward = Ward(is_own=True)
    play(ward, range(5000, 5002))
    ward.beds["a"].archive = Archive(RELEASED / "recording")
    run = Run(ward.beds["a"].store)
    stored = soundfile.read(RELEASED / "recording" / "heart-0001.wav", dtype="float32")[0]
    np.testing.assert_array_equal(run.sound("heart", 1, 3), stored[4000:12_000])
    assert "s1" in {event.type for event in run.events(1, 3)}
    assert ward.beds["a"].view()["kept_from"] == 0


def test_a_site_needs_good_sound_of_its_own_organ_keeps_it_and_can_be_done_again():
    ward, heart = Ward(is_own=True), {"quality": "good", "hearing": "heart", "murmur": "present"}

    def go_to(site, t):
        ward.take([EventMessage(type="site", value=site, t=t, seq=t, **COMMON)])

    def visits():
        return {one["site"]: (one["good_s"], one["enough"]) for one in ward.beds["a"].examination.view()["visits"]}

    def sounds():
        run = Run((bed := ward.beds["a"]).store)
        return {one.site: (one.start_s, run.sound("raw", one.start_s, one.end_s)[-1]) for one in bed.examination.visits}

    go_to("mitral", 0)
    play(ward, range(10), **heart | {"quality": "noisy"})
    play(ward, range(10, 25), **heart)  # the first of these says so at 11 s
    assert visits() == {"mitral": (14, False)} and not ward.beds["a"].examination.newly_ended()
    play(ward, range(25, 40), **heart)
    assert [ward.beds["a"].examination.newly_ended() for _ in range(2)] == [*Run(ward.beds["a"].store).visits(), None]
    go_to("left lower back", 40)
    play(ward, range(40, 700), **heart)
    assert visits() == {"mitral": (15, True), "left lower back": (0, False)}
    assert sounds()["mitral"] == (0, 25)  # it ended when it had enough, and outlasts the ten minutes
    go_to("mitral", 700)
    play(ward, range(700, 720), **heart | {"murmur": "unknown"})
    assert (visits()["mitral"], sounds()["mitral"]) == ((15, True), (0, 25)), "a stray tap erases nothing"
    play(ward, range(720, 732), **heart | {"murmur": "unknown"})
    assert (visits()["mitral"], sounds()["mitral"]) == ((30, True), (700, 729))


def test_only_a_runs_own_page_may_write_and_only_so_much(fake_bed, own_dashboard, dashboard, tap):
    def write(url, origin=None, kind="application/json", **fields):
        headers = {"Content-Type": kind} | ({} if origin == "" else {"Origin": origin or url.rstrip("/")})
        body = {"type": "note", "run": bed.run} | ({} if "site" in fields else {"text": "refused"}) | fields
        return request(url, "POST", "/write", json.dumps(body), **headers)[0]

    bed = fake_bed()
    (wire := tap(bed.endpoint)).status()
    assert write(dashboard(bed.endpoint).url) == 403
    news(url := own_dashboard(bed))
    assert {write(url, origin) for origin in ("", "null", "http://other.invalid", "http://127.0.0.1:1")} == {403}
    assert write(url, kind="text/plain") == 403
    for wrong in ({"text": " "}, {"text": "x" * 501}, {"text": "\ud800"}, {"t": -1}, {"type": "site", "site": "ear"}):
        assert write(url, **wrong) == 400
    assert [write(url, text="x" * 9000), write(url, run="earlier"), write(url, t=1e6)] == [413, 410, 409]
    assert [write(url, text="<b>é</b>", t=0), write(url, type="site", site="mitral")] == [204, 204]
    wire.status(lambda status: status["events_sent"].get("site"))
    assert [(note["text"], note["t"]) for note in wire.headers("event/note/")] == [("<b>é</b>", 0)]
    assert 429 in {write(url) for _ in range(30)}


@pytest.mark.parametrize("name", ["recording", "results"])
def test_what_the_first_release_stored_can_be_reviewed(dashboard, name):
    url = dashboard(RELEASED / name, command="review").url
    (bed,) = news(url)["beds"]
    assert (bed["state"], bed["dated"]) == ("stored", name == "recording")
    told, audio = unpack(past(url, bed, 2, bed["t"])[1])
    stored = soundfile.read(next((RELEASED / name).glob("heart*.wav")), dtype="float32")[0]
    np.testing.assert_array_equal(audio["heart"], stored[8000:])
    events = [json.loads(line) for line in (RELEASED / name / "events.jsonl").read_text().splitlines()]
    assert told["moments"][-1]["heart_rate_bpm"] == [e for e in events if e["type"] == "s1"][-1]["heart_rate_bpm"]
    assert told["moments"][-1]["s3"] == [e for e in events if e["type"] == "s3_verdict"][-1]["verdict"]
    for start, end in ((-1, 2), (3, 3), (0, 61), ("nan", 1), ("", "x"), (1e300, 1e300)):
        assert past(url, bed, start, end)[0] == 400
    assert past(url, bed | {"run": "another"}, 0, 1)[0] == 410


def test_what_cannot_be_reviewed_is_refused_with_the_remedy(tmp_path):
    def refusal(path, **options):
        with pytest.raises((ValueError, OSError)) as error:
            as_stored(path, Choices(**options))
        return str(error.value)

    assert "neither a recording nor" in refusal(tmp_path)
    assert "nowhere.wav" in refusal(tmp_path / "nowhere.wav")
    results = shutil.copytree(RELEASED / "results", tmp_path / "results")
    assert "as it was stored" in refusal(results, preset="rls")
    (results / "summary.json").write_text("[")
    assert "summary.json is missing or damaged" in StoredBed(as_stored(results, Choices())).view()["warnings"][0]
    (results / "events.jsonl").unlink()
    assert "events.jsonl is missing" in refusal(results)


def test_a_review_gives_the_warnings_that_the_run_gave_live(tmp_path):
    run = shutil.copytree(RELEASED / "recording", tmp_path / "run")
    (run / "warnings.jsonl").write_text('{"t":2.0,"warning":"the input seems to have automatic gain"}\n')
    (warning,) = StoredBed(as_stored(run, Choices())).view()["warnings"]
    assert warning == f"the input seems to have automatic gain (first at {Run(run).time_of(2).astimezone():%H:%M:%S})"


def test_stored_noise_is_not_taken_for_a_heart_that_the_first_release_heard(tmp_path):
    results = shutil.copytree(RELEASED / "results", tmp_path / "results")
    (results / "events.jsonl").write_text('{"type":"quality","t":1,"quality":"noisy"}\n')
    for folder, hearing in ((results, "neither"), (RELEASED / "results", "heart")):
        assert Run(folder).findings(6).hearing == hearing


@pytest.mark.parametrize("pace", [1, 0.05])
def test_a_stored_run_keeps_its_own_times_through_a_clock_being_set(pace):
    clock = [(t, 5e8 + t * pace - 3600 * (t >= 500)) for t in range(1001)]
    (store := MemoryStore(About("a"))).add(Event("wheeze", 700, duration_s=1))
    store.clock, store.duration_s = Clock(clock, 1 / pace), 1000
    bed = StoredBed(store)
    anchors = [Anchor(**anchor) for anchor in bed.trend["anchors"]]
    assert [time_of(anchors, t) for t, _ in clock] == pytest.approx([at for _, at in clock], abs=0.05, rel=0)
    assert len(bed.trend["anchors"]) <= 3 and bed.log.lines[0]["since"] == pytest.approx(clock[700][1], abs=0.05, rel=0)


def store_a_night(folder, hours):
    """Results with a beat each second. The sound is a hole in the file, but for one second in each hour."""
    shutil.copytree(RELEASED / "results", folder)
    for name in ("clean", "heart", "lung"):
        with soundfile.SoundFile(folder / f"{name}.wav", "w", 4000, 1, "FLOAT") as file:
            file.write(np.zeros(1))
        header, size = (folder / f"{name}.wav").read_bytes()[:-8], 16_000 * 3600 * hours
        with (folder / f"{name}.wav").open("wb") as file:
            file.write(
                b"RIFF" + (len(header) - 4 + size).to_bytes(4, "little") + header[8:] + size.to_bytes(4, "little")
            )
            for hour in range(1, hours + 1):
                file.seek(len(header) + 4 + 16_000 * (3600 * hour - 1))
                file.write(np.full(4000, hour / 10, np.float32).tobytes())
    with (folder / "events.jsonl").open("wb") as file:
        write = msgspec.json.Encoder().encode_lines
        file.write(write([Event("quality", 0, quality="good")]))
        file.write(write([Event("hearing_verdict", 0, value="both"), Event("s3_verdict", 0, verdict="absent")]))
        for t in range(3600 * hours):
            beat = [
                Event("s1", t, heart_rate_bpm=60 + t // 3600),
                Event("s2", t + 0.3),
                Event("beat", t, systole_ms=300),
            ]
            file.write(write(beat + [Event("crackles", t, duration_s=0.5)] * (t % 30 == 0)))
        file.write(write([Event("note", 3599, text="diuretic given")]))


@pytest.mark.slow
def test_any_moment_of_a_night_is_opened_in_little_memory(dashboard, tmp_path):
    store_a_night(tmp_path / "night", 8)
    server = dashboard(tmp_path / "night", command="review")
    (bed,) = news(server.url)["beds"]
    for hour in (8, 1, 5):
        began = time.monotonic()
        told, audio = unpack(past(server.url, bed, 3600 * hour - 40, 3600 * hour)[1])
        print(f"opened in {time.monotonic() - began:.3f} s")
        np.testing.assert_array_equal(audio["lung"][-4001:], np.float32([np.nan] + [hour / 10] * 4000))
        assert (told["moments"][20]["heart_rate_bpm"], told["moments"][20]["systole_ms"]) == (59 + hour, 300)
        assert sum(sound["type"] == "s2" and sound["t"] > 3600 * hour - 40 for sound in told["sounds"]) == 40
    print(f"{(rss := psutil.Process(server.pid).memory_info().rss) / 1e6:.0f} MB")
    assert rss < 300e6
