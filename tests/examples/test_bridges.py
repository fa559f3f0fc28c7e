"""Each bridge between a real bed and the real server, on loopback."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest

BED = 'a/b+#"Zoë"'


@pytest.mark.extras("prometheus_client")
def test_prometheus_has_a_beds_findings_only_while_it_is_live(
    examples, launch, ports, spawn, endpoint, require, wait_until, tmp_path
):
    target = {"job_name": "stethos", "static_configs": [{"targets": [f"127.0.0.1:{ports[0]}"]}]}
    (tmp_path / "config.yml").write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [target]}))
    launch(
        *(require("prometheus"), f"--config.file={tmp_path}/config.yml", f"--storage.tsdb.path={tmp_path}/data"),
        f"--web.listen-address=127.0.0.1:{ports[1]}",
    )
    launch(examples / "prometheus_exporter.py", endpoint, ports[0])
    stage = f"{examples}/loudness_stage.py:Loudness"
    bed = spawn("run", "simulated:s3", "--bind", endpoint, "--bed", BED, "--stage", stage)

    def query(text):
        url = f"http://127.0.0.1:{ports[1]}/api/v1/query?{urlencode({'query': text})}"
        try:
            with build_opener(ProxyHandler({})).open(url) as answer:
                return [(one["metric"], float(one["value"][1])) for one in json.load(answer)["data"]["result"]]
        except OSError:
            return None

    wait_until(lambda: query('stethos_finding{name="s3",value="present"}'), 150)
    ((labels, bpm),) = query('stethos_measure{name="heart_rate_bpm"}')
    assert labels["bed"] == BED and bpm == pytest.approx(72, abs=5)
    assert query('stethos_measure{name="lung_dbfs"}')[0][1] < 0 and query('stethos_up{simulated="true"}')[0][1] == 1
    assert query('stethos_finding{value="unknown"}') == []
    bed.kill()  # with no last status
    wait_until(lambda: query("stethos_up == 0"), 20)
    assert query("stethos_finding or stethos_measure") == []


@pytest.mark.extras("paho")
def test_a_broker_that_starts_late_gets_events_and_keeps_no_old_status(
    examples, launch, ports, spawn, endpoint, wait_until, require, tmp_path, monkeypatch
):
    from paho.mqtt.client import CallbackAPIVersion, Client

    def listen():
        """As a newcomer, who speaks the older MQTT 3."""
        got, client = [], Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("stethos/#")
        client.on_subscribe = lambda *_: client.publish("stethos/ready")
        client.on_message = lambda _, __, message: got.append(message)
        client.connect_async("127.0.0.1", ports[0])
        client.loop_start()
        wait_until(lambda: any(message.topic == "stethos/ready" for message in got))
        return client, got

    def retained():
        client, got = listen()
        client.disconnect(), client.loop_stop()
        return [message.topic for message in got if message.retain]

    launch(examples / "mqtt_bridge.py", endpoint, ports[0])
    bed = spawn("run", "simulated:s3", "--bind", endpoint, "--bed", BED, "--wait-for-subscriber")
    bed.stdout.readline()
    (tmp_path / "broker.conf").write_text(f"listener {ports[0]} 127.0.0.1\nallow_anonymous true\n")
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin")
    launch(require("mosquitto"), "-c", tmp_path / "broker.conf")
    client, got = listen()
    topic = "stethos/a%2Fb%2B%23%22Zo%C3%AB%22"
    s3 = wait_until(lambda: next((json.loads(m.payload) for m in got if m.topic == f"{topic}/event/s3"), None), 150)
    assert s3["bed"] == BED and 100 < s3["delay_ms"] < 200
    wait_until(lambda: any(m.topic == f"{topic}/status" and json.loads(m.payload)["s3"] == "present" for m in got))
    client.disconnect(), client.loop_stop()
    assert retained() == [f"{topic}/status"]
    bed.kill()
    time.sleep(3)
    wait_until(lambda: not retained(), 10)


@pytest.mark.extras("pylsl")
def test_lsl_gets_the_sound_and_its_beats_stamped_with_their_capture(examples, require, tmp_path):
    # LSL finds streams by multicast, so it gets a network that holds nothing but its own loopback.
    isolated = [require("unshare"), "--user", "--map-root-user", "--net"]
    ip = shutil.which("ip", path=f"{os.environ['PATH']}:/usr/sbin") or require("ip")
    if subprocess.run([*isolated, "true"], capture_output=True).returncode:
        require("permission to make a network namespace")
    lab = [sys.executable, Path(__file__).with_name("lsl_lab.py"), examples / "lsl_outlet.py", tmp_path / "heard.npz"]
    subprocess.run([*isolated, "sh", "-c", f'{ip} link set lo up && exec "$@"', "-", *lab], check=True, timeout=200)

    heard = np.load(tmp_path / "heard.npz")
    start = len(heard["sent"]) - len(heard["samples"])  # the inlet joined late
    assert len(heard["samples"]) > 8000 and heard["can_drop"] == "true" and "note sat up" in heard["words"]
    np.testing.assert_array_equal(heard["samples"], heard["sent"][start:])
    # `heart` arrives 80 ms late or more, and an S1 400 ms, so stamps of arrival would be far out.
    np.testing.assert_allclose(heard["stamps"], heard["captured"][start:], atol=0.002)
    inside = [at for at in heard["s1_stamps"] if heard["stamps"][0] + 0.1 < at < heard["stamps"][-1] - 0.1]
    assert len(inside) >= 2
    for at in inside:
        near = np.abs(heard["stamps"] - at) < 0.1
        assert heard["stamps"][near][np.abs(heard["samples"][near]).argmax()] == pytest.approx(at, abs=0.04)
