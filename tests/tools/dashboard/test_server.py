import asyncio
import http.client
import json
import socket
import ssl
import subprocess

import aiohttp
import numpy as np
import psutil
import pytest
import zmq

from stethos.stream import AudioMessage, StatusMessage
from stethos.stream.network.wire import MAX_MESSAGE_BYTES, encode
from stethos.tools.dashboard import serve_in_background

UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
UPGRADE["Sec-WebSocket-Key"] = "A" * 22 + "=="


def get(port, path="/", tls=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    connection.connect()
    if tls:
        connection.sock = tls.wrap_socket(connection.sock, server_hostname="localhost")
    connection.request("GET", path, headers=headers | (UPGRADE if path.startswith("/live") else {}))
    status = connection.getresponse().status
    connection.close()
    return status


def watch(port, wanted, say=()):
    """Read updates as a page does, up to one that is wanted."""

    async def read():
        async with aiohttp.ClientSession() as session, session.ws_connect(f"http://127.0.0.1:{port}/live") as live:
            for text in say:
                await live.send_str(text)
            while True:
                data = await live.receive_bytes()
                if wanted(update := json.loads(data[4 : 4 + int.from_bytes(data[:4], "little")])):
                    return update

    return asyncio.run(asyncio.wait_for(read(), 60))


def shows(name):
    return lambda update: any((bed["name"], bed["state"]) == (name, "live") for bed in update["beds"])


def test_other_sites_get_nothing(dashboard, endpoint):
    port = dashboard(endpoint).port
    own = f"127.0.0.1:{port}"
    assert [get(port), get(port, Host="localhost:1"), get(port, "/live", Origin=f"http://{own}")] == [200, 200, 101]
    for path in ("/", "/live"):
        for host in ("rebound.invalid", "127.0.0.1.invalid", "localhost@x.invalid", "", "0.0.0.0"):
            assert get(port, path, Host=host) == 403
        for origin in ("http://other.invalid", "null", "http://127.0.0.1:1", f"http://{own}.invalid", ""):
            assert get(port, path, Origin=origin) == 403
    assert {get(port, path) for path in ("/../server.py", "/%2e%2e/server.py", "/page/")} == {404}
    assert {c.laddr.ip for c in psutil.net_connections() if c.status == "LISTEN" and c.laddr.port == port} == {
        "127.0.0.1"
    }


def test_off_loopback_needs_consent_and_then_a_token(stethos, dashboard, endpoint):
    refused = stethos("dashboard", endpoint, "--host", "0.0.0.0", "--port", 0, timeout=60)
    assert (refused.returncode, "--certificate" in refused.stderr) == (1, True)
    server = dashboard(endpoint, "--host", "0.0.0.0", "--insecure", "--name", "Ward.invalid")
    port, token = server.port, server.url.partition("?token=")[2]
    for path, allowed in (("/", 200), ("/main.js", 200), ("/live", 101)):
        assert {get(port, path + query) for query in ("", "?token=", "?token=%C3%A9", f"?token={token}x")} == {401}
        assert get(port, f"{path}?token={token}") == get(port, path, Cookie=f"stethos-{port}={token}") == allowed
    assert [get(port, f"/?token={token}", Host=host) for host in ("ward.invalid", "other.invalid")] == [200, 403]


@pytest.mark.posix
def test_https_and_a_token_that_outlasts_a_restart(dashboard, endpoint, require, tmp_path):
    pem, kept = tmp_path / "page.pem", tmp_path / "token"
    command = (
        "req -x509 -newkey ed25519 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout - -out -"
    )
    pem.write_bytes(subprocess.run([require("openssl"), *command.split()], capture_output=True, check=True).stdout)
    first, second = (dashboard(endpoint, "--host", "0.0.0.0", "--certificate", pem, "--token-file", kept) for _ in "12")
    tls, query = ssl.create_default_context(cafile=pem), f"/?token={kept.read_text().strip()}"
    assert [get(first.port, query, tls), get(second.port, query, tls), get(first.port, "/", tls)] == [200, 200, 401]
    assert not kept.stat().st_mode & 0o077


def test_messages_that_cannot_be_read_are_reported_and_harm_no_bed(dashboard, fake_bed):
    common = {"bed": "odd", "run": "r", "t": 0, "time": 0}
    sound = {"output": "heart", "samples": np.ones(9)} | common
    status = encode(StatusMessage(state="running", **common))
    rubbish = [[b"status/"], [b"status/odd/", b"\xff{", b""], [*status, b""], [b"event/s3/odd/", b"[" * 9999, b""]]
    rubbish += [
        encode(AudioMessage(first_sample=2**53, **sound)),
        encode(AudioMessage(first_sample=0, rate=1, **sound)),
    ]
    with zmq.Context() as context, context.socket(zmq.XPUB) as odd:
        odd.linger, odd.rcvtimeo = 0, 30_000
        odd.bind("tcp://127.0.0.1:*")
        port = dashboard(odd.last_endpoint.decode(), fake_bed("good").endpoint).port
        assert {odd.recv() for _ in range(3)} == {b"\x01status/", b"\x01event/", b"\x01audio/heart/"}
        for frames in [*rubbish, [b"status/odd/", b'{"v": 2}', b""]]:
            odd.send_multipart(frames)
        update = watch(port, lambda update: "upgrade Stethos" in str(update["problems"]) and shows("good")(update))
        assert [bed["name"] for bed in update["beds"]] == ["good"]
        odd.send_multipart([b"status/odd/", b"{}", bytes(MAX_MESSAGE_BYTES + 1)])
        watch(port, lambda update: odd.send_multipart(status) or shows("odd")(update))


def test_rude_and_stuck_clients_are_cut_off_and_hold_up_no_one(dashboard):
    with zmq.Context() as context, context.socket(zmq.PUB) as bed, socket.socket() as stuck:
        bed.linger = 0
        bed.bind("tcp://127.0.0.1:*")
        server = dashboard(bed.last_endpoint.decode())
        for request in (b"\x00\xff" * 99, b"GET /" + b"a" * 99_999, b"GET / HTTP/1.1\r\nHost"):
            with socket.create_connection(("127.0.0.1", server.port)) as rude:
                rude.sendall(request)
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stuck.connect(("127.0.0.1", server.port))
        headers = "".join(f"{name}: {value}\r\n" for name, value in UPGRADE.items())
        stuck.sendall(f"GET /live HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode())
        assert b"101" in stuck.recv(15)
        stuck.sendall(b'\x81\x8d\0\0\0\0{"watch":"a"}')
        process, port = psutil.Process(server.pid), stuck.getsockname()[1]
        before = process.memory_info().rss

        def flood_until_cut_off(update):
            common = {"bed": "a", "run": "r", "t": 0, "time": 0, "first_sample": 0}
            bed.send_multipart(encode(AudioMessage(output="heart", samples=np.ones(60_000), **common)))
            return not any(c.raddr and c.raddr.port == port for c in process.net_connections())

        watch(
            server.port,
            flood_until_cut_off,
            say=["{", "[" * 4000, '{"watch": 5}', '{"watch": "a", "span_s": 7}', '{"watch": "\\ud800"}'],
        )
        assert process.memory_info().rss - before < 60e6


def test_in_the_background_it_names_a_port_in_use_and_ends_with_its_parent(fake_bed, endpoint):
    with serve_in_background(fake_bed().endpoint, port=0) as url:
        watch(port := int(url.split(":")[2].strip("/")), shows("bed-1"))
        with pytest.raises(OSError, match=r"in use.*--dashboard-port"), serve_in_background(endpoint, port):
            pass
    with pytest.raises(ConnectionError):
        get(port)


def test_in_the_background_it_has_a_process_group_of_its_own_on_windows(monkeypatch, endpoint):
    def refuse(command, **options):
        raise OSError(options["creationflags"])

    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(subprocess, "Popen", refuse)
    with pytest.raises(OSError, match="512"), serve_in_background(endpoint):
        pass
