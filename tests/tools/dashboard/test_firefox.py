"""The page in Firefox, which is driven over WebDriver BiDi."""

import asyncio
import json
import os
import subprocess
from contextlib import ExitStack

import aiohttp
import pytest

QUIET = {"network.dns.disabled": True, "network.proxy.type": 0, "network.trr.mode": 5}
QUIET |= {"network.captive-portal-service.enabled": False, "network.connectivity-service.enabled": False}
WATCH = """() => {
  window.faults = [];
  window.sockets = 0;
  addEventListener("error", ({ message }) => faults.push(message));
  addEventListener("unhandledrejection", ({ reason }) => faults.push(String(reason)));
  window.WebSocket = new Proxy(WebSocket, { construct: (Socket, given) => ++sockets && new Socket(...given) });
}"""


class Firefox:
    def __init__(self, run, socket):
        self._run, self._socket = run, socket
        self.ask("session.new", capabilities={})
        self.ask("script.addPreloadScript", functionDeclaration=WATCH)
        self.tab = self.ask("browsingContext.create", type="tab")["context"]

    def ask(self, method, **params):
        self._run(self._socket.send_json({"id": 1, "method": method, "params": params}))
        answer = self._run(self._socket.receive_json(timeout=120))
        assert answer["type"] == "success", answer
        return answer["result"]

    def evaluate(self, expression):
        options = {"target": {"context": self.tab}, "awaitPromise": False, "userActivation": True}
        answer = self.ask("script.evaluate", expression=f"JSON.stringify(({expression}) ?? null)", **options)
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def text(self, name):
        return self.evaluate(f"document.getElementById('{name}').innerText")

    def click(self, selector):
        self.evaluate(f"document.querySelector('{selector}').click()")


@pytest.fixture
def firefox(require, tmp_path):
    (profile := tmp_path / "profile").mkdir()
    (profile / "user.js").write_text("".join(f"user_pref({json.dumps(pair)[1:-1]});\n" for pair in QUIET.items()))
    command = [require("firefox-esr"), "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port=0"]

    async def connect(address):
        return (session := aiohttp.ClientSession()), await session.ws_connect(f"{address}/session")

    with ExitStack() as stack:
        options = {"stderr": subprocess.PIPE, "text": True, "env": os.environ | {"HOME": str(tmp_path)}}
        browser = stack.enter_context(subprocess.Popen([*command, "about:blank"], **options))
        stack.callback(browser.terminate)
        run = stack.enter_context(asyncio.Runner()).run
        session, socket = run(connect(next(line.split()[-1] for line in browser.stderr if "BiDi listening" in line)))
        stack.callback(lambda: run(session.close()))
        yield Firefox(run, socket)


@pytest.mark.slow
def test_firefox_shows_a_bed_takes_a_note_and_tries_no_socket_while_the_dashboard_is_away(
    firefox, fake_bed, own_dashboard, dashboard, wait_until
):
    url = own_dashboard(bed := fake_bed())
    firefox.ask("browsingContext.navigate", context=firefox.tab, url=url, wait="complete")
    wait_until(lambda: firefox.text("rate") == "61" and firefox.text("beat-count"))
    for button in ("#pause", "#slow", "#play"):
        firefox.click(button)
    firefox.evaluate("document.getElementById('note-text').value = 'sat up'")
    wait_until(lambda: "S3" in firefox.text("then"))
    firefox.click("#note-add")
    wait_until(lambda: "sat up" in firefox.text("log"))
    assert firefox.evaluate("document.getElementById('slow').getAttribute('aria-pressed')") == "true"
    own_dashboard.stop()
    wait_until(lambda: "NO CONNECTION" in firefox.text("alarm"))
    tried, since = firefox.evaluate("sockets"), bed.t
    wait_until(lambda: bed.t > since + 3)
    assert firefox.evaluate("sockets") == tried  # each failure would lengthen its wait before the next
    dashboard(bed.endpoint, port=url.split(":")[2].strip("/"))
    wait_until(lambda: firefox.text("rate") == "61")
    assert firefox.evaluate("faults") == []
