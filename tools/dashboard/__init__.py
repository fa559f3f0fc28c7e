"""The web page that shows and plays beds. docs/dashboard.md describes it."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

PORT = 8556

_CLOSE_S = 0.5


@contextmanager
def serve_in_background(endpoint: str, port: int = PORT) -> Iterator[str]:
    """Serve the page on loopback, and give its address.

    It runs in another process, so that no browser can hold up capture, and ends when this one does, even if killed.
    """
    command = [sys.executable, "-P", "-m", __name__, endpoint, str(port)]
    # In a session of its own, or on Windows a group, it misses Ctrl-C, and so lives to show that the bed has ended.
    group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True, creationflags=group
    ) as server:
        assert server.stdin and server.stdout
        try:
            answer = server.stdout.readline().decode(errors="replace").strip()
            if not answer.startswith("http://"):
                raise OSError(answer or "the dashboard could not start")
            yield answer
        finally:
            server.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                server.wait(_CLOSE_S)
            server.kill()
