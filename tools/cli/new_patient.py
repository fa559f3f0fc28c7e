"""`stethos new-patient`, and the signal that does the same."""

import json
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from stethos.tools.dashboard import PORT
from stethos.tools.display.console import say, warn

if TYPE_CHECKING:
    from stethos.stream.live.pipeline import Pipeline

Code = Annotated[
    str, typer.Option("--code", metavar="CODE", help="The patient's study code, for reports and exports. Never a name.")
]
_PATIENCE_S = 20


def new_patient(
    code: Code = "",
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="The bed's --dashboard-port.")] = PORT,
    bed: Annotated[str | None, typer.Option(metavar="NAME", help="Which bed of a ward.")] = None,
) -> None:
    """End a bed's run and begin another, for the next patient. The bed runs on this computer, with --dashboard."""
    from http.client import HTTPConnection, HTTPException

    from stethos.stream.live.annotations import study_code

    body = json.dumps({"type": "new_patient", "code": study_code(code)} | ({} if bed is None else {"bed": bed}))
    connection = HTTPConnection("127.0.0.1", port, timeout=_PATIENCE_S)
    try:
        connection.request(
            "POST", "/write", body, {"Content-Type": "application/json", "Origin": f"http://127.0.0.1:{port}"}
        )
        answer = connection.getresponse()
        refusal = answer.read(1000).decode(errors="replace")
    except (OSError, HTTPException):
        raise OSError(
            f"no bed's page answers on port {port}; run the bed with --dashboard, or give its page's --port"
        ) from None
    finally:
        connection.close()
    if answer.status != 204:
        raise ValueError(f"the patient was not changed: {refusal}")
    say("A new run has begun" + f", for {code.strip()}" * bool(code.strip()))


@contextmanager
def new_patient_on_signal(pipeline: "Pipeline") -> Iterator[None]:
    """SIGUSR1, which Windows lacks."""

    def change() -> None:
        try:
            pipeline.new_patient()
        except ValueError as error:
            warn(str(error))

    if not (number := getattr(signal, "SIGUSR1", None)):
        yield
        return
    before = signal.signal(number, lambda *_: threading.Thread(target=change, name="new patient").start())
    try:
        yield
    finally:
        signal.signal(number, before)
