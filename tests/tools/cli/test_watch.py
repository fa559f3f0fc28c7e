import json
import threading

from stethos.stream import EventMessage, Publisher, StatusMessage


def tell(endpoint, *messages):
    with Publisher(endpoint, "Zoë") as publisher:
        publisher.wait_for_subscriber(threading.Event())
        for kind, fields in messages:
            publisher.send(kind(bed="Zoë", run=publisher.run, t=1.5, time=0, **fields))


S1 = EventMessage, {"type": "s1"}
S3 = EventMessage, {"type": "s3", "delay_ms": 151.0, "frequency_hz": 35.0, "confidence": 0.9}
ENDED = StatusMessage, {"state": "ended"}


def test_events_are_printed_and_a_silent_bed_and_its_restart_are_warned_of(spawn, endpoint):
    watch = spawn("watch", endpoint, "--until-ended")
    tell(endpoint, (StatusMessage, {"state": "running", "warnings": ["\x1b[2J"]}), S3)
    assert watch.stderr.readline() == "warning: Zoë: \\x1b[2J\n"
    next(line for line in watch.stderr if "Zoë has stopped sending" in line)
    tell(endpoint, ENDED)
    assert watch.wait(30) == 0 and "restarted" in watch.stderr.read()
    assert "1.500 s  Zoë  s3  151 ms after S2, 35 Hz, confidence 0.90\n" in watch.stdout.read()


def test_json_lines_hold_only_the_types_asked_for(spawn, endpoint):
    watch = spawn("watch", endpoint, "--until-ended", "--json", "--type", "s3")
    tell(endpoint, S1, S3, ENDED)
    (line,) = watch.communicate(timeout=30)[0].splitlines()
    assert json.loads(line).items() >= S3[1].items()


def test_beats_notes_and_the_events_of_a_users_stage_have_their_fields(spawn, endpoint):
    watch = spawn("watch", endpoint, "--until-ended", "--type", "beat", "--type", "note", "--own-type", "rub")
    beat = {"type": "beat", "interval_ms": 812.0, "systole_ms": 301.0, "s3_strength_db": -18.2}
    own = {"type": "rub", "extra": {"side": "\x1b[2J", "n": 2}}
    tell(endpoint, S1, *((EventMessage, event) for event in (beat, {"type": "note", "text": "turned"}, own)), ENDED)
    assert [line.partition("Zoë  ")[2] for line in watch.communicate(timeout=30)[0].splitlines()[:-1]] == [
        "beat 812 ms after the last, systole 301 ms, S3 strength under -18 dB",
        "note turned",
        "rub side \\x1b[2J, n 2",
    ]


def test_an_absent_publisher_and_an_unknown_type_are_explained(stethos, endpoint):
    assert "nothing answers" in stethos("watch", endpoint, "--duration", 3, check=True).stderr
    assert "choose from s1" in stethos("watch", endpoint, "--type", "s5").stderr
