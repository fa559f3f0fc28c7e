import json
import signal
import socket
import threading
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest
import soundfile

from stethos.devices import SimulatedPatient
from stethos.stream import Run, process

RATES = {f"bed-{n}": 50 + 11 * n for n in range(8)}
STAGES = """
import time

class Raises:
    delay_s = 0.0
    def reset(self): pass
    def process(self, block): raise SystemExit("on purpose")

class Hangs(Raises):
    def process(self, block): time.sleep(600)
"""


def ward_file(folder, shared, beds):
    def lines(table):
        return [f"{key} = {json.dumps(value)}" for key, value in table.items()]

    tables = [line for name, bed in beds.items() for line in ("[[bed]]", *lines({"name": name} | bed))]
    (path := folder / "ward.toml").write_text("\n".join(lines(shared) + tables))
    return path


def free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until_ended(heard, names):
    last = {}
    while set(names) - set(last):
        status = heard.status(state="ended")
        last[status["bed"]] = status
    return last


def of_bed(heard, prefix, bed):
    return [
        (header, samples)
        for topic, header, samples in heard.messages
        if topic.startswith(prefix) and header["bed"] == bed
    ]


def test_each_bed_sends_and_stores_its_own_patient_just_as_it_would_alone(spawn, tap, endpoint, tmp_path):
    for n, (name, bpm) in enumerate(RATES.items()):
        patient = SimulatedPatient(heart_rate_bpm=bpm, s3=n % 2 == 0, ecg=n == 3, seed=n)
        soundfile.write(tmp_path / f"{name}.wav", patient.render(20).samples, 4000, "FLOAT")
    beds = {name: {"source": f"{name}.wav", "record": name, "block": (1, 250)[n % 2]} for n, name in enumerate(RATES)}
    heard = tap(endpoint)
    ward = spawn("ward", ward_file(tmp_path, {"bind": endpoint, "wait-for-subscriber": True, "speed": 8}, beds))
    last = until_ended(heard, RATES)
    assert "bed-2  S3 present" in ward.communicate(timeout=30)[0] and ward.returncode == 0
    assert len({status["run"] for status in last.values()}) == len(RATES)
    for name, bpm in RATES.items():
        alone = process(tmp_path / f"{name}.wav")
        assert (last[name]["heart_rate_bpm"], last[name]["lost_samples"]) == (pytest.approx(bpm, rel=0.05), 0)
        for output, expected in alone.audio.items():
            sent = of_bed(heard, f"audio/{output}/", name)
            assert [header["seq"] for header, _ in sent] == list(range(len(sent)))
            np.testing.assert_allclose(np.concatenate([samples for _, samples in sent]), expected, atol=1e-6)
        events = [(header["type"], header["t"]) for header, _ in of_bed(heard, "event/", name)]
        assert events == [(event.type, event.t) for event in alone.events]
        stored = Run(tmp_path / name)
        assert (stored.about.bed, stored.flaws) == (name, [])
        np.testing.assert_allclose(stored.sound("heart"), alone.audio["heart"], atol=1e-6)


@pytest.mark.slow
@pytest.mark.posix
def test_no_fault_of_one_bed_harms_another(spawn, tap, endpoint, tmp_path):
    (tmp_path / "stages.py").write_text(STAGES)
    (tmp_path / "a-file").touch()
    stalls, floods, babbles = free_port(socket.SOCK_STREAM), free_port(socket.SOCK_STREAM), free_port(socket.SOCK_DGRAM)
    beds = {
        "well": {"source": "simulated:heart-rate=64", "duration": 12},
        "raises": {"source": "simulated", "stage": "stages.py:Raises"},
        "hangs": {"source": "simulated", "stage": "stages.py:Hangs"},
        "missing": {"source": "serial:/dev/no-such-board", "rate": 4000},
        "no disk": {"source": "simulated", "record": "a-file/night"},
        "stalls": {"source": f"tcp:{stalls}", "rate": 4000},
        "floods": {"source": f"tcp:{floods}", "rate": 4000},
        "babbles": {"source": f"udp:{babbles}", "rate": 4000},
    }
    heard, over = tap(endpoint), threading.Event()
    ward = spawn("ward", ward_file(tmp_path, {"bind": endpoint, "wait-for-subscriber": True, "block": 100}, beds))
    heard.status(bed="well")
    sound = (SimulatedPatient(heart_rate_bpm=130).render(4).samples * 30000).astype("<i2").tobytes()

    def flood():
        with suppress(OSError), socket.create_connection(("127.0.0.1", floods), 30) as line:
            while not over.is_set():
                line.sendall(sound)

    def babble():
        with socket.socket(type=socket.SOCK_DGRAM) as port:
            while not over.wait(0.01):
                for size in range(100):
                    port.sendto(sound[:size], ("127.0.0.1", babbles))

    started = time.monotonic()
    try:
        for sender in (flood, babble):
            threading.Thread(target=sender, daemon=True).start()
        with socket.create_connection(("127.0.0.1", stalls)) as line:
            line.sendall(sound[:8000])
            well = heard.status(bed="well", state="ended")
    finally:
        over.set()
    assert (well["heart_rate_bpm"], well["lost_samples"], well["warnings"]) == (pytest.approx(64, abs=3), 0, [])
    assert sum(len(samples) for _, samples in of_bed(heard, "audio/clean/", "well")) == 12 * 4000
    latest = {name: of_bed(heard, "status/", name)[-1][0] for name in beds}
    assert 20 < latest["floods"]["t"] < 20 * (time.monotonic() - started + 2)
    for name, state, warning in (
        ("raises", "running", "was dropped"),
        ("hangs", "running", "holding up the sound"),
        ("missing", "disconnected", "waiting for the stethoscope"),
        ("no disk", "ended", "line 23, bed 'no disk': cannot record"),
        ("stalls", "disconnected", "no sound is arriving"),
    ):
        assert latest[name]["state"] == state and warning in " ".join(latest[name]["warnings"]), latest[name]
    ward.send_signal(signal.SIGTERM)
    until_ended(heard, set(beds) - {"well", "no disk"})
    assert ward.wait(30) == 1 and ward.stderr.read() == "error: 1 of the 8 beds ended by a fault; see above\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bed", "told"),
    [
        ({"source": "gone.wav"}, "line 8, bed 'B': cannot read"),
        ({"source": "simulated", "preset": "best"}, "line 9, bed 'B': there is no preset 'best'"),
        ({"source": "simulated", "loop": True, "channel": 3}, "line 10, bed 'B': simulated patient has no channel 3"),
        ({"source": "udp:0"}, "line 8, bed 'B': raw samples do not say their rate; give it with rate"),
        ({"source": "simulated", "bind": "5556"}, "line 9, bed 'B': '5556' is not an endpoint"),
    ],
)
def test_a_mistake_that_shows_only_on_opening_starts_no_bed(stethos, endpoint, tmp_path, bed, told):
    path = ward_file(tmp_path, {"bind": endpoint}, {"A": {"source": "simulated"}, "B": bed})
    path.write_text("\n" + path.read_text())
    done = stethos("ward", path)
    assert done.returncode == 1 and f"{path}, {told}" in done.stderr and "Publishing" not in done.stdout


@pytest.mark.slow
def test_a_ward_joins_a_hub_beside_a_bed_of_its_own(spawn, tap, endpoint, tmp_path):
    for_beds = f"tcp://127.0.0.1:{free_port(socket.SOCK_STREAM)}"
    heard = tap(endpoint)
    spawn("hub", "--beds", for_beds, "--bind", endpoint)
    beds = {name: {"source": f"simulated:heart-rate={RATES[name]}"} for name in ("bed-1", "bed-5")}
    shared = {"hub": for_beds, "wait-for-subscriber": True, "duration": 10, "speed": 4}
    spawn("ward", ward_file(tmp_path, shared, beds))
    spawn("run", "--bed", "alone", "--hub", for_beds, "--wait-for-subscriber", "--duration", 10, "--speed", 4)
    rates = {name: status["heart_rate_bpm"] for name, status in until_ended(heard, [*beds, "alone"]).items()}
    assert rates == pytest.approx({"bed-1": 61, "bed-5": 105, "alone": 72}, rel=0.05)


@pytest.mark.slow
def test_one_bed_of_a_ward_gets_a_new_patient(stethos, spawn, tap, endpoint, tmp_path):
    heard, port = tap(endpoint), free_port(socket.SOCK_STREAM)
    shared = {"bind": endpoint, "record-under": "nights", "dashboard-port": port}
    spawn("ward", ward_file(tmp_path, shared, {name: {"source": "simulated"} for name in "AB"}))
    runs = {name: heard.status(lambda status: status["t"] > 1, bed=name)["run"] for name in "AB"}
    for named in ((), ("--bed", "C")):
        done = stethos("new-patient", "--port", port, *named)
        assert done.returncode == 1 and "bed" in done.stderr
    stethos("new-patient", "--port", port, "--bed", "B", "--code", "P-2", check=True)
    assert heard.status(bed="B", code="P-2")["run"] != runs["B"]
    assert heard.status(bed="A", code="")["run"] == runs["A"]
    assert sorted(
        folder.name.rpartition("-")[2] for folder in (tmp_path / "nights").iterdir() if "-A" in folder.name
    ) == ["A"]
    assert len(list((tmp_path / "nights").iterdir())) == 3


@pytest.mark.slow
def test_a_further_bed_takes_under_8_mb(spawn, tap, tmp_path):
    def resident_mb(count):
        beds = {f"bed-{n}": {"source": "a.wav"} for n in range(count)}
        endpoint = f"tcp://127.0.0.1:{free_port(socket.SOCK_STREAM)}"
        heard, ward = tap(endpoint), spawn("ward", ward_file(tmp_path, shared | {"bind": endpoint}, beds))
        for name in beds:
            heard.status(lambda status: status["t"] > 15, bed=name)
        resident = psutil.Process(ward.pid).memory_info().rss / 1e6
        ward.kill()
        return resident

    soundfile.write(tmp_path / "a.wav", SimulatedPatient().render(30).samples, 4000)
    process(tmp_path / "a.wav")  # so that neither has to compile
    shared = {"loop": True, "speed": 3, "block": 80}
    assert 0 < (resident_mb(21) - resident_mb(1)) / 20 < 8
