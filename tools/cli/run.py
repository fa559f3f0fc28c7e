"""`stethos run`: the main job."""

import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from stethos.tools.cli.browser_options import BrowserCertificate, BrowserName
from stethos.tools.cli.common import (
    Channel,
    Config,
    EcgChannel,
    ReferenceChannel,
    Stages,
    Weights,
    explaining_a_wait,
    favour_capture,
    leave_signals_alone,
    stop_signals,
)
from stethos.tools.cli.file_options import Variable
from stethos.tools.cli.listen_options import (
    Listen,
    ListenCleaning,
    ListenDevice,
    ListenFilter,
    ListenGain,
    SmallSpeaker,
)
from stethos.tools.cli.new_patient import Code, new_patient_on_signal
from stethos.tools.cli.record_options import Compact, EventsOnly, KeepDays, KeepGb, Record, RecordUnder
from stethos.tools.cli.secure import Allow, Insecure, Key, ServerKey
from stethos.tools.display.console import say, warn

if TYPE_CHECKING:
    from stethos.stream.live.pipeline import Pipeline
    from stethos.stream.network.publisher import Publisher
    from stethos.stream.network.wire import StatusMessage
    from stethos.tools.display.quiet_log import QuietLog
    from stethos.tools.inputs.bed_options import BedOptions

_SOURCE = (
    "A sound file; a recording's folder; device:NAME or core:NAME (see `stethos devices`); serial:PORT; udp:PORT; "
    "tcp:PORT; browser; - for raw samples on standard input; or simulated, which takes a list, as in "
    "simulated:s3,murmur,heart-rate=110."
)
_PRESET = "bedside (the default, but a recording keeps its own), rls, avmd, itd, vwg, vgw or vmd-wavelet."
_FORMAT = "Of raw samples: s16le (the default), s16be, u16le, u8, s24le, s32le, f32le, f64le, text, or core."
_COUNTER = "The number that begins each UDP packet: u8, u16le, u16be, u32le or u32be."
_START = "Begin so far into a file or recording: 90, 1:30:00, or for a recording its time of day, 2026-03-01T03:10."
_LOOK_S = 0.25  # each waking costs a ward of beds more than a line does


def run(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE)] = "simulated",
    preset: Annotated[str | None, typer.Option(metavar="NAME", help=_PRESET)] = None,
    config: Config = None,
    channel: Channel = None,
    reference_channel: ReferenceChannel = None,
    bed: Annotated[str | None, typer.Option(metavar="NAME", help="This bed's name. Default: bed-1.")] = None,
    bind: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="Where to publish. Default: tcp://127.0.0.1:5556.")
    ] = None,
    hub: Annotated[str | None, typer.Option(metavar="ENDPOINT", help="Connect to a hub, instead of binding.")] = None,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop after this much sound.")] = None,
    speed: Annotated[float | None, typer.Option(metavar="X", help="Replay X times as fast; inf is unpaced.")] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Replay again and again.")] = False,
    block: Annotated[
        int | None,
        typer.Option(metavar="MS", min=1, max=250, help="Longer blocks cost less CPU. Default: 32; for a device, 10."),
    ] = None,
    wait_for_subscriber: Annotated[
        bool, typer.Option("--wait-for-subscriber", help="Start only when someone has subscribed.")
    ] = False,
    rate: Annotated[
        int | None,
        typer.Option(metavar="HZ", help="The sample rate of standard input or a port. It overrules a file's."),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=_FORMAT),
    ] = None,
    channels: Annotated[
        int | None, typer.Option(metavar="N", help="How many channels they have. Default: as many as are used.")
    ] = None,
    dashboard: Annotated[bool, typer.Option("--dashboard", help="Also serve the web page, on this computer.")] = False,
    dashboard_port: Annotated[int | None, typer.Option(metavar="PORT", min=0, max=65535, help="Its port.")] = None,
    listen: Listen = None,
    listen_device: ListenDevice = None,
    listen_gain: ListenGain = 0.0,
    record: Record = None,
    key: Key = None,
    allow: Allow = None,
    server_key: ServerKey = None,
    insecure: Insecure = False,
    baud: Annotated[int | None, typer.Option(metavar="N", help="A serial port's speed. Default: 115200.")] = None,
    variable: Variable = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help=_START)] = None,
    stage: Stages = None,
    weights: Weights = None,
    record_under: RecordUnder = None,
    keep_days: KeepDays = None,
    keep_gb: KeepGb = None,
    compact: Compact = False,
    events_only: EventsOnly = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only one dated line for each change.")] = False,
    wait_for_device: Annotated[
        bool, typer.Option("--wait-for-device", help="Wait for a stethoscope that is not yet plugged in.")
    ] = False,
    counter: Annotated[str | None, typer.Option(metavar="FORMAT", help=_COUNTER)] = None,
    listen_filter: ListenFilter = "wide",
    listen_cleaning: ListenCleaning = 100,
    listen_small_speaker: SmallSpeaker = False,
    browser_name: BrowserName = None,
    browser_certificate: BrowserCertificate = None,
    code: Code = "",
    ecg_channel: EcgChannel = None,
) -> None:
    """Process a stethoscope live, and publish sound and events."""
    given = dict(locals())
    leave_signals_alone()
    from stethos.tools.inputs.bed_options import BedOptions

    _run(BedOptions(**given))


def _run(options: "BedOptions") -> None:
    from stethos.stream import Publisher

    with ExitStack() as stack:
        with explaining_a_wait():
            from stethos.tools.cli.bed import Bed

            bed = Bed(options)
            publisher = stack.enter_context(Publisher(bed.endpoint, bed.name, bed.security, bool(options.hub)))
            log, on_status = _listeners(stack, options.quiet)
            if not bed.source:
                bed.load_kernels()
        if not bed.source:
            with stop_signals() as stop:
                if not bed.wait_for_device(publisher, partial(_tell_waiting, on_status, log, set()), stop):
                    return
        with explaining_a_wait():
            pipeline = bed.pipeline(publisher, on_status)
        stop = stack.enter_context(stop_signals())
        stack.enter_context(new_patient_on_signal(pipeline))
        wanted = options.dashboard or options.dashboard_port is not None
        address = _serve_dashboard(stack, publisher, options.dashboard_port, pipeline) if wanted else None
        favour_capture()
        tell_start = log.say if log else say
        bed.announce(publisher, tell_start)
        if address:
            tell_start(f"Dashboard: {address}")
        bed.invite(tell_start, draw=not options.quiet)
        if options.wait_for_subscriber:
            tell_start("Waiting for a subscriber")
            publisher.wait_for_subscriber(stop)
        if not stop.is_set():
            _follow(pipeline, stop, log)
        if address and options.duration is None and not stop.is_set() and _someone_is_there():
            tell_start("The run has ended. Its page stays open until Ctrl-C")
            while not stop.wait(_LOOK_S):
                pass


def _someone_is_there() -> bool:
    """A script must never wait for a Ctrl-C."""
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))


def _listeners(stack: ExitStack, quiet: bool) -> "tuple[QuietLog | None, Callable[[StatusMessage], None]]":
    """The log, if it is wanted, and what must be given every status."""
    from stethos.tools.display.quiet_log import QuietLog
    from stethos.tools.display.systemd import Supervisor

    log, supervisor = QuietLog() if quiet else None, stack.enter_context(closing(Supervisor()))

    def on_status(status: "StatusMessage") -> None:
        supervisor.hear(status)
        if log:
            log.hear(status)

    return log, on_status


def _tell_waiting(
    on_status: "Callable[[StatusMessage], None]", log: "QuietLog | None", warned: set[str], status: "StatusMessage"
) -> None:
    on_status(status)
    if log:
        log.show()
        return
    for warning in set(status.warnings) - warned:
        warn(warning)
        warned.add(warning)


def _serve_dashboard(stack: ExitStack, publisher: "Publisher", port: int | None, pipeline: "Pipeline") -> str:
    """The page subscribes at an endpoint of its own, so it needs no key, and --wait-for-subscriber ignores it."""
    from stethos.stream.network.sockets import private_endpoint
    from stethos.tools.dashboard import PORT, serve_in_background

    endpoint = publisher.also_bind(stack.enter_context(private_endpoint()))
    return stack.enter_context(
        serve_in_background(endpoint, PORT if port is None else port, pipeline, pipeline.recording)
    )


def _follow(pipeline: "Pipeline", stop: threading.Event, log: "QuietLog | None") -> None:
    from stethos.tools.display.terminal import status_display

    with ExitStack() as stack:
        show = stack.enter_context(status_display()) if not log else lambda status: log.show()
        if log:
            stack.callback(log.show)  # the last status, even after a fault
        stack.enter_context(pipeline)
        shown, ended, folder = None, False, pipeline.recording
        while not ended:
            if stop.is_set():
                pipeline.stop()
            ended = pipeline.wait(_LOOK_S)
            if (status := pipeline.status) and status is not shown:
                show(shown := status)
            if folder != (folder := pipeline.recording):
                (log.say if log else say)(f"New patient. Recording to {folder}")
