"""Waits for a stethoscope that is not yet plugged in, and meanwhile says so as a bed does."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from stethos.devices.portaudio import DeviceError, Hopeless
from stethos.stream.network.publisher import Publisher
from stethos.stream.network.wire import State, StatusMessage

_Opened = TypeVar("_Opened")
_STATUS_S, _LOOK_S = 1.0, 0.05
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 3.0


def wait_for_device(
    name: str,
    attempt: Callable[[], _Opened],
    publisher: Publisher,
    on_status: Callable[[StatusMessage], None],
    stop: threading.Event,
) -> _Opened | None:
    """What `attempt` gives once it raises no DeviceError, or None if `stop` is set first."""
    opened: Future[_Opened] = Future()
    reason = ""

    def keep_trying() -> None:  # on a thread of its own, since a look for a device can take seconds
        nonlocal reason
        retry_s = _FIRST_RETRY_S
        while not stop.is_set():
            try:
                return opened.set_result(attempt())
            except Exception as error:
                if not isinstance(error, DeviceError) or isinstance(error, Hopeless):
                    return opened.set_exception(error)
                reason = str(error)
            stop.wait(retry_s := min(1.2 * retry_s, _LONGEST_RETRY_S))

    def tell_waiting(state: State) -> None:
        on_status(tell(publisher, name, state, f"waiting for the stethoscope: {reason}"))

    threading.Thread(target=keep_trying, name="waiting", daemon=True).start()
    due = 0.0
    while not wait([opened], _LOOK_S).done:
        if stop.is_set():
            tell_waiting("ended")
            return None
        if reason and time.monotonic() >= due:
            due = time.monotonic() + _STATUS_S
            tell_waiting("disconnected")
    return opened.result()


def tell(publisher: Publisher, source: str, state: State, warning: str) -> StatusMessage:
    """Send the status of a bed that has no sound yet."""
    warnings = [text for text in (warning, publisher.tend()) if text]
    status = StatusMessage(
        bed=publisher.bed, run=publisher.run, t=0.0, time=time.time(), state=state, source=source, warnings=warnings
    )
    publisher.send(status)
    return status
