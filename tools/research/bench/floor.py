"""The least that a live bed can cost: two threads hand over a block and send one message each 10 ms, and no more."""

import subprocess
import sys
import threading
import time

import zmq

BLOCK_S = 0.01
_MESSAGE = bytes(160)  # a block at 4 kHz


def _send(socket: "zmq.Socket[bytes]", handed_over: threading.Lock) -> None:
    while handed_over.acquire():
        socket.send(_MESSAGE)


def _run(seconds: float) -> float:
    socket, handed_over = zmq.Context().socket(zmq.XPUB), threading.Lock()
    print(socket.bind_to_random_port("tcp://127.0.0.1"), flush=True)
    socket.recv()
    threading.Thread(target=_send, args=(socket, handed_over), daemon=True).start()
    start, used_s = time.monotonic(), time.process_time()
    for block in range(round(seconds / BLOCK_S)):
        time.sleep(max(start + (block + 1) * BLOCK_S - time.monotonic(), 0))
        if handed_over.locked():
            handed_over.release()
    return (time.process_time() - used_s) / seconds


def core_share(seconds: float) -> float:
    """Its share of a core, in a process of its own, with a subscriber."""
    command = [sys.executable, "-P", __file__, str(seconds)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child, zmq.Context() as context:
        assert child.stdout
        with context.socket(zmq.SUB) as socket:
            socket.subscribe("")
            socket.connect(f"tcp://127.0.0.1:{int(child.stdout.readline())}")
            while socket.poll(1000):
                socket.recv()
        return float(child.stdout.readline())


if __name__ == "__main__":
    print(_run(float(sys.argv[1])), flush=True)
