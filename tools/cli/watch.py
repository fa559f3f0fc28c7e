"""`stethos watch`."""

import time
from typing import Annotated

import typer

from stethos.tools.cli.common import stop_signals
from stethos.tools.cli.secure import Key, ServerKey, security_from
from stethos.tools.display.console import say, warn

_PATIENCE_S = 2.0


def watch(
    endpoints: Annotated[
        list[str] | None, typer.Argument(metavar="ENDPOINT", help="Beds or hubs. Default: tcp://127.0.0.1:5556.")
    ] = None,
    bed: Annotated[str | None, typer.Option(metavar="NAME", help="Only this bed.")] = None,
    types: Annotated[
        list[str] | None, typer.Option("--type", metavar="TYPE", help="Only such events, as in --type s3; repeatable.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print each event's header as a line of JSON.")] = False,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", min=0, help="Stop after this long.")] = None,
    until_ended: Annotated[bool, typer.Option("--until-ended", help="Stop when every bed has ended.")] = False,
    key: Key = None,
    server_key: ServerKey = None,
    own_types: Annotated[
        list[str] | None, typer.Option("--own-type", metavar="TYPE", help="As --type, for an event of your own stage.")
    ] = None,
) -> None:
    """Print events as they happen, and anything that was missed."""
    from stethos.dsp.events import EVENT_TYPES
    from stethos.stream import Subscriber
    from stethos.stream.network.wire import DEFAULT_ENDPOINT
    from stethos.tools.display.event_log import EventLog

    if unknown := set(types or ()) - set(EVENT_TYPES):
        raise ValueError(
            f"there is no event type {min(unknown)!r}; choose from {', '.join(EVENT_TYPES)}, "
            "or use --own-type for an event of your own stage"
        )
    topics = ["status/", *([f"event/{kind}/" for kind in (*(types or ()), *(own_types or ()))] or ["event/"])]
    log, started, troubles = EventLog(bed, json, say, warn), time.monotonic(), list[str]()
    security = security_from(key=key, server_key=server_key)
    with stop_signals() as stop, Subscriber(endpoints or DEFAULT_ENDPOINT, topics, security) as subscriber:
        while not (stop.is_set() or (until_ended and log.all_ended)):
            if received := subscriber.receive(0.1):
                log.add(received)
            else:
                log.check_silence()
            waited_s = time.monotonic() - started
            if duration is not None and waited_s >= duration:
                return
            now = subscriber.problems if waited_s > _PATIENCE_S and not log.all_ended else []
            now += [f"ignoring messages that cannot be read: {subscriber.last_rejection}"] * bool(subscriber.rejected)
            for trouble in now:
                if trouble not in troubles:
                    warn(trouble)
            troubles = now
