"""Marks in `stethos review`."""

import errno
import json
import queue
import shutil
import threading
import urllib.error
import urllib.request
from pathlib import Path

import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.tools.dashboard.access import Access
from stethos.tools.dashboard.marking import Marking
from stethos.tools.dashboard.marks_file import marks_path, read_marks
from stethos.tools.dashboard.review import Review, StoredBed
from stethos.tools.dashboard.server import serve_beds
from stethos.tools.inputs.choices import Choices
from stethos.tools.inputs.runs import as_stored
from stethos.tools.research.study.reading import read_study

RELEASED = Path(__file__).parents[2] / "released" / "5c19636"


@pytest.fixture
def sound(tmp_path):
    soundfile.write(path := tmp_path / "p1.wav", SimulatedPatient(s3=True, murmur=True).render(15).samples, 4000)
    return path


def button(page, group, name):
    return page.get_by_role("group", name=group).first.get_by_role("button", name=name)


def test_marks_outlast_the_review_can_be_undone_and_are_labels(dashboard, page, expect, sound):
    before = sound.read_bytes()
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(dashboard(sound, command="review").url)
    button(page, "Murmur: present", "Confirm").click()
    button(page, "Wheeze: absent", "Confirm").click()
    button(page, "Wheeze: absent", "Reject").click()
    button(page, "S3 at", "Reject").click()
    page.get_by_role("button", name="This screen").click()
    button(page, "Rhythm: regular", "Confirm").click()
    expect(page.locator("#marks-kept")).to_have_text("4 marks, kept in p1.wav.marks.json")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    (found,), _ = read_study(sound.parent)
    assert [(one.words, one.is_sound) for one in found.labels] == [
        ("murmur", False),
        ("wheeze", False),
        ("no S3", True),
        ("no irregular rhythm", False),
    ]
    s3_s = next(t for kind, t in SimulatedPatient(s3=True, murmur=True).render(15).sounds if kind == "s3" and t > 9)
    assert [one.start_s for one in found.labels] == [None, None, pytest.approx(s3_s, abs=0.05), 9]

    page.goto(dashboard(sound, command="review").url)
    expect(button(page, "Wheeze: absent", "Reject")).to_have_attribute("aria-pressed", "true")
    expect(button(page, "Wheeze: absent", "Confirm")).to_have_attribute("aria-pressed", "false")
    button(page, "Murmur: present", "Confirm").click()
    for left in (3, 2, 1):
        expect(page.locator("#marks li")).to_have_count(left)
        page.get_by_role("button", name="Undo").first.click()
    expect(page.locator("#marks li")).to_have_count(0)
    assert list(sound.parent.iterdir()) == [sound] and sound.read_bytes() == before


def test_a_recording_is_not_altered_and_no_file_of_marks_is_lost(dashboard, page, expect, tmp_path):
    night = shutil.copytree(RELEASED / "recording", tmp_path / "night")
    before, path = {file: file.read_bytes() for file in night.iterdir()}, marks_path(night)
    page.goto(url := dashboard(night, command="review").url)
    with page.expect_request(lambda request: request.method == "POST") as sent:
        button(page, "S3: present", "Confirm").click()
    expect(page.locator("#marks li")).to_have_count(1)
    assert {file: file.read_bytes() for file in night.iterdir()} == before and read_marks(path).marks[0].present

    def status(origin=url[:-1], run=sent.value.post_data_json["run"], **fields):
        body = json.dumps({"run": run, "mark": sent.value.post_data_json["mark"] | fields}).encode()
        headers = {"Content-Type": "application/json", "Origin": origin}
        with pytest.raises(urllib.error.HTTPError) as refused:
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                urllib.request.Request(f"{url}marks", body, headers)
            )
        return refused.value.code

    assert [status(origin="null"), status(run="earlier")] == [403, 410]
    wrong = ({"name": "cough"}, {"start_s": 1}, {"of": "sound"}, {"start_s": 99, "end_s": 99})
    assert {status(**fields) for fields in wrong} == {400}
    for text, problem in (
        ("{", "is damaged"),
        ('{"v": 2}', "upgrade"),
        ('{"duration_s": 99, "v": 1}', "another sound"),
    ):
        path.write_text(text)
        page.reload()
        expect(page.locator("#mark-problem")).to_contain_text(problem)
        button(page, "S3: present", "Reject").click()
        expect(page.locator("#told")).to_contain_text("That was not stored")
        assert path.read_text() == text


def test_a_folder_that_is_read_only_is_named(page, expect, tmp_path, monkeypatch, serving_marks):
    def refuse(**where):  # a folder's mode does not hold for root
        raise OSError(errno.EROFS, "Read-only file system", str(where["dir"] / "draft"))

    page.goto(serving_marks(shutil.copytree(RELEASED / "recording", tmp_path / "night")))
    monkeypatch.setattr("tempfile.mkstemp", refuse)
    button(page, "S3: present", "Confirm").click()
    expect(page.locator("#told")).to_contain_text(f"That was not stored. The folder {tmp_path} is read-only; copy")
    expect(button(page, "S3: present", "Confirm")).to_have_attribute("aria-pressed", "false")


@pytest.fixture
def serving_marks():
    """Serves a review from a thread, and gives the address."""
    stop, urls, threads = threading.Event(), queue.Queue(), []

    def start(path):
        bed = StoredBed(as_stored(path, Choices()))
        args, routes = (Review(bed), [], Access(), 0, stop, urls.put), Marking(bed, path, Choices()).routes()
        threads.append(threading.Thread(target=serve_beds, args=args, kwargs={"more_routes": routes}))
        threads[-1].start()
        return urls.get(timeout=120)

    yield start
    stop.set()
    for thread in threads:
        thread.join()
