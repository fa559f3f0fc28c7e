"""The examples that pass episodes on."""

import json
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest


def test_each_episode_is_posted_once(examples, stored_night):
    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    bodies = []
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever).start()
        url = f"http://127.0.0.1:{server.server_port}/"
        done = subprocess.run([sys.executable, examples / "episode_webhook.py", stored_night, url], timeout=100)
        server.shutdown()
    assert done.returncode == 0 and [body["finding"] for body in bodies] == [
        "s3",
        "murmur",
        "rhythm",
        "wheeze",
        "crackles",
    ]
    assert (bodies[0]["time"], bodies[0]["simulated"]) == ("2026-12-20T23:56:00+00:00", True)


@pytest.mark.extras("fhir")
def test_a_validator_takes_the_observations_and_would_refuse_wrong_ones(examples, stored_night):
    from fhir.resources.R4B.bundle import Bundle

    text = subprocess.run(
        [sys.executable, examples / "episodes_fhir.py", stored_night], capture_output=True, check=True
    ).stdout
    first, *rest = (entry.resource for entry in Bundle.model_validate_json(text).entry)
    assert (first.code.text, first.status, len(rest)) == ("Third heart sound", "preliminary", 4)
    assert (first.effectivePeriod.end - first.effectivePeriod.start).seconds == 60
    with pytest.raises(ValueError, match="effectivePeriod"):
        Bundle.model_validate_json(text.replace(b'"start"', b'"begin"'))
