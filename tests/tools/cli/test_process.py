import json
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import soxr

from stethos.devices import SimulatedPatient

if sys.platform != "win32":
    import resource

SOUND = SimulatedPatient(s3=True).render(12).samples[:, 0]
FORMS = {
    "8 bit.wav": (8000, "WAV", "PCM_U8"),
    "1 kHz.wav": (1000, "WAV", "PCM_16"),
    "192 kHz.WAV": (192_000, "WAV", "PCM_24"),
    "odd rate.wav": (11_111, "WAV", "PCM_32"),
    "extensible.wav": (48_000, "WAVEX", "FLOAT"),
    "rf64.wav": (22_050, "RF64", "PCM_16"),
    "Zoë, bed 4.FLAC": (44_100, "FLAC", "PCM_16"),
    "mp3.mp3": (44_100, "MP3", "MPEG_LAYER_III"),
    "vorbis.ogg": (16_000, "OGG", "VORBIS"),
    "aiff.aif": (2000, "AIFF", "PCM_16"),
}


def write(path, samples=SOUND):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, 4000, "PCM_16")
    return path


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def times(folder, kind):
    events = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
    return np.array([event["t"] for event in events if event["type"] == kind])


@pytest.fixture(scope="module")
def results(stethos, tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    write(folder / "plain.wav")
    write(folder / "deeper" / "dead left.wav", np.c_[0 * SOUND, SOUND])
    for name, (rate, format, subtype) in FORMS.items():
        with soundfile.SoundFile(folder / name, "w", rate, 1, subtype, format=format) as file:
            for second in np.array_split(soxr.resample(SOUND, 4000, rate), 12):
                file.write(second)
    stethos("process", folder, "--out", folder / "out", check=True)
    return folder / "out"


def test_the_results_are_the_documented_files(results):
    for name in ("clean", "heart", "lung"):
        info = soundfile.info(results / "plain" / f"{name}.wav")
        assert (info.samplerate, info.channels, info.frames, info.subtype) == (4000, 1, len(SOUND), "FLOAT")
    found = summary(results / "plain")
    assert found.items() >= {"v": 1, "s3": "present", "murmur": "absent", "duration_s": 12}.items()
    assert found["heart_rate_bpm"] == pytest.approx(72, abs=3)
    assert names(results / "plain") == ["clean.wav", "events.jsonl", "heart.wav", "lung.wav", "summary.json"]


@pytest.mark.parametrize("name", [*FORMS, "dead left.wav"])
def test_every_form_of_a_file_gives_the_same_findings(results, name):
    folder, plain = results / name.rpartition(".")[0], results / "plain"
    assert (summary(folder)["s3"], summary(folder)["murmur"]) == ("present", "absent")
    assert summary(folder)["heart_rate_bpm"] == pytest.approx(summary(plain)["heart_rate_bpm"], abs=1)
    for kind in ("s1", "s2", "s3"):
        apart = np.abs(times(plain, kind)[:, None] - times(folder, kind))
        assert (apart.min(axis=0) > 0.02).sum() + (apart.min(axis=1) > 0.02).sum() <= 2


@pytest.mark.parametrize("jobs", [1, 2])
def test_bad_files_stop_no_others_and_like_names_never_overwrite(stethos, tmp_path, jobs):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "exam.zsa").write_bytes(b"PK" * 40)
    for n, name in enumerate(("a/x.wav", "b/x.wav", "b/X.flac", "b/x-2.wav"), 1):
        write(tmp_path / name, SOUND[: 4000 * n])
    done = stethos("process", ".", "gone.wav", "--out", "out", "--jobs", jobs, cwd=tmp_path)
    assert done.returncode == 1
    assert all(words in done.stderr for words in ("empty.wav is empty", "StethAssist", "gone.wav", "3 could not"))
    lengths = {folder.name: summary(folder)["duration_s"] for folder in tmp_path.glob("out/*/")}
    assert sorted(lengths.values()) == [1, 2, 3, 4] and (lengths["x"], lengths["x-2"]) == (1, 4)


def test_a_later_run_replaces_only_the_same_inputs_results(stethos, tmp_path):
    write(tmp_path / "a" / "x.wav", SOUND[:4000])
    write(tmp_path / "b" / "x.wav", SOUND[:8000])
    for path in ("a/x.wav", "b/x.wav", "."):
        stethos("process", path, "--out", "out", cwd=tmp_path, check=True)
    assert {folder.name: summary(folder)["duration_s"] for folder in tmp_path.glob("out/*/")} == {"x": 1, "x-2": 2}


@pytest.mark.posix
def test_a_full_disk_is_named_and_leaves_no_half_results(stethos, tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    paths = write(tmp_path / "long.wav", np.tile(SOUND, 7)), write(tmp_path / "short.wav")
    done = stethos("process", *paths, "--out", tmp_path / "out", preexec_fn=small_disk)
    assert done.returncode == 1 and "free space" in done.stderr
    assert names(tmp_path / "out") == ["beats.csv", "short", "summary.csv"]


def as_a_background_job():
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@pytest.mark.slow
@pytest.mark.parametrize(("number", "jobs"), [(signal.SIGINT, 1), (signal.SIGTERM, 2)])
def test_an_interrupted_batch_leaves_no_half_results(spawn, wait_until, tmp_path, number, jobs):
    paths = [write(tmp_path / name, np.tile(SOUND, 300)) for name in ("a.wav", "b.wav")]
    run = spawn("process", *paths, "--out", tmp_path / "out", "--jobs", jobs, preexec_fn=as_a_background_job)
    wait_until(lambda: any(path.stat().st_size > 1e6 for path in tmp_path.glob("out/*/*/clean.wav")))
    run.send_signal(number)
    assert run.wait(30) != 0 and "Traceback" not in run.stderr.read()
    assert names(tmp_path / "out") == []


@pytest.mark.slow
def test_a_long_file_needs_no_more_memory_than_a_short_one(results, tmp_path):
    # Not getrusage's figure, which starts from the size of the process that forked.
    code = (
        "import psutil; from stethos.tools.cli import main; from stethos.tools.batch.worker import Worker;"
        "show = lambda: [print(open(f'/proc/{p.pid}/status').read()) for p in psutil.Process().children()];"
        "close = Worker.close; Worker.close = lambda worker: (show(), close(worker)); main()"
    )

    def peak_kb(repeats):
        command = [sys.executable, "-c", code, "process", write(tmp_path / "a.wav", np.tile(SOUND, repeats))]
        return int(re.search(rb"VmHWM:\s*(\d+)", subprocess.check_output([*command, "--out", tmp_path / "out"]))[1])

    assert peak_kb(50) < peak_kb(5) + 6000  # held whole, the extra sound would take 9 MB for each output


@pytest.mark.extras("distributed")
def test_a_dask_cluster_gives_the_same_results(stethos, results, tmp_path):
    from distributed import LocalCluster

    (tmp_path / "empty.wav").touch()
    write(tmp_path / "plain.wav")
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        done = stethos("process", ".", "--out", "out", "--scheduler", cluster.scheduler_address, cwd=tmp_path)
    assert done.returncode == 1 and "empty.wav is empty" in done.stderr
    assert (tmp_path / "out/plain/events.jsonl").read_text() == (results / "plain/events.jsonl").read_text()
