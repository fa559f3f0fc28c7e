"""`stethos run`: the main job."""

import gc
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from stethos.tools.cli.browser_options import BrowserCertificate, BrowserName, invite
from stethos.tools.cli.common import Channel, Config, ReferenceChannel, Stages, Weights, stop_signals
from stethos.tools.cli.file_options import Variable
from stethos.tools.cli.listen_options import (
    Listen,
    ListenCleaning,
    ListenDevice,
    ListenFilter,
    ListenGain,
    SmallSpeaker,
    headphones_from,
)
from stethos.tools.cli.record_options import Compact, EventsOnly, KeepDays, KeepGb, Record, RecordUnder, recorder_from
from stethos.tools.cli.secure import Allow, Insecure, Key, ServerKey, security_from
from stethos.tools.console import printable, say, warn

if TYPE_CHECKING:
    from stethos.devices.source import Sound
    from stethos.stream.live.pipeline import Pipeline
    from stethos.stream.live.sink import Sink
    from stethos.stream.network.publisher import Publisher
    from stethos.stream.network.wire import StatusMessage
    from stethos.tools.quiet_log import QuietLog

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
_PATIENCE_S = 4.0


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
) -> None:
    """Process a stethoscope live, and publish sound and events."""
    # Until capture starts there is nothing to flush, and numba's compiler can swallow a KeyboardInterrupt.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    from stethos.devices import AudioInput
    from stethos.devices.channels import choose_channels
    from stethos.stream import Publisher, load_settings
    from stethos.stream.network.wire import DEFAULT_BED, DEFAULT_ENDPOINT
    from stethos.stream.recording import Recording
    from stethos.tools import waiting
    from stethos.tools.browser.source import BrowserInput
    from stethos.tools.sources import Device, as_source, from_start, open_input, reference_of

    if hub and bind:
        raise ValueError("a bed either binds or connects to a hub; give only one of --bind and --hub")
    if wait_for_device and (start is not None or speed is not None or loop):
        raise ValueError("a device is heard as it comes; with --wait-for-device, leave out --start, --speed and --loop")
    highest_channel = max(channel or 1, reference_channel or 1, 1 + bool(reference_channel))
    block_s, name = block and block / 1000, DEFAULT_BED if bed is None else bed
    described = source, rate, format, channels, highest_channel, block_s, baud, variable
    attempt = partial(
        open_input, *described, counter=counter, insecure=insecure, host=browser_name, certificate=browser_certificate
    )
    sound = None if wait_for_device else attempt()
    recorded = sound if isinstance(sound, Recording) else None
    if sound and not isinstance(sound, Device):
        reference_channel = reference_of(sound, channel, reference_channel)
        channel = choose_channels(sound, channel, reference_channel)[0] + 1
    if sound and start is not None:
        sound = from_start(sound, start)
    if sound and not isinstance(sound, Device) and sound.kind == "file":
        _warn_if_short(sound)
    settings = recorded.settings if recorded and not config else load_settings(config)
    preset = preset or (recorded.preset if recorded else "bedside")
    live = sound and as_source(sound, speed, loop, block_s)
    recorder = recorder_from(name, record, record_under, keep_days, keep_gb, compact, events_only)
    security = security_from(key=key, allow=allow, server_key=server_key, insecure=insecure)

    with ExitStack() as stack:
        publisher = stack.enter_context(Publisher(hub or bind or DEFAULT_ENDPOINT, name, security, connect=bool(hub)))
        log, on_status = _listeners(stack, quiet)
        with _explaining_a_wait():
            from stethos.stream import Pipeline, Processor, load_stage

            stages = [load_stage(named) for named in stage or ()]
            if not live:  # now, so that no compiling falls between two feedings of the watchdog
                Processor(48_000, preset, settings, bool(reference_channel), stages, weights).warm_up()
        if not live:
            with stop_signals() as stop:
                tell = partial(_tell_waiting, on_status, log, set())
                sound = waiting.wait_for_device(source, partial(attempt, patient=True), publisher, tell, stop)
            if not sound or stop.is_set():
                return
            live = as_source(sound, speed, loop, block_s)
        headphones = headphones_from(
            listen, listen_device, listen_gain, listen_filter, listen_cleaning, listen_small_speaker
        )
        sinks: list[Sink] = [sink for sink in (headphones, recorder) if sink]
        with _explaining_a_wait():
            pipeline = Pipeline(
                live,
                publisher,
                preset,
                settings,
                channel,
                reference_channel,
                sinks,
                math.inf if duration is None else duration,
                simulated=bool(recorded and recorded.simulated),
                stages=stages,
                weights=weights,
                on_status=on_status,
            )
        stop = stack.enter_context(stop_signals())
        wanted = dashboard or dashboard_port is not None
        address = _serve_dashboard(stack, publisher, dashboard_port, pipeline) if wanted else None
        gc.freeze()  # a full collection of all that numba loaded would hold up capture
        sys.setswitchinterval(0.001)  # nor may the display or the dashboard keep it waiting for the usual 5 ms
        tell_start = log.say if log else say
        where = f"{'to' if hub else 'on'} {publisher.endpoint}"
        tell_start(f"Publishing {name} ({printable(live.name)}, {live.rate} Hz) {where}")
        if isinstance(sound, AudioInput) and sound.follows_system:
            tell_start(f"Note: {sound.name} is whichever input the system prefers; check that it is the stethoscope")
        if recorder and record_under:
            tell_start(f"Recording to {recorder.folder}")
        if address:
            tell_start(f"Dashboard: {address}")
        if isinstance(sound, BrowserInput):
            invite(sound, tell_start, draw=not quiet)
        if wait_for_subscriber:
            tell_start("Waiting for a subscriber")
            publisher.wait_for_subscriber(stop)
        if not stop.is_set():
            _follow(pipeline, stop, log)
        if address and duration is None and not stop.is_set() and _someone_is_there():
            tell_start("The run has ended. Its page stays open until Ctrl-C")
            while not stop.wait(_LOOK_S):
                pass


def _someone_is_there() -> bool:
    """A script must never wait for a Ctrl-C."""
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))


def _listeners(stack: ExitStack, quiet: bool) -> "tuple[QuietLog | None, Callable[[StatusMessage], None]]":
    """The log, if it is wanted, and what must be given every status."""
    from stethos.tools.quiet_log import QuietLog
    from stethos.tools.service import Supervisor

    log, supervisor = QuietLog() if quiet else None, stack.enter_context(closing(Supervisor()))

    def on_status(status: "StatusMessage") -> None:
        supervisor.hear(status)
        if log:
            log.hear(status)

    return log, on_status


def _tell_waiting(
    on_status: "Callable[[StatusMessage], None]", log: "QuietLog | None", told: set[str], status: "StatusMessage"
) -> None:
    on_status(status)
    if log:
        log.show()
        return
    for warning in set(status.warnings) - told:
        warn(warning)
        told.add(warning)


def _warn_if_short(sound: "Sound") -> None:
    """Not every file states its length, so its start is read."""
    from stethos.devices.source import SHORTEST_S, Gap, warn_if_short

    frames = 0
    for block in sound.blocks(sound.rate):
        frames += 0 if isinstance(block, Gap) else len(block)
        if frames >= SHORTEST_S * sound.rate:
            break
    warn_if_short(sound, frames / sound.rate)


@contextmanager
def _explaining_a_wait() -> Iterator[None]:
    words = "Loading the signal kernels; the very first start compiles them, which can take a minute"
    (timer := threading.Timer(_PATIENCE_S, say, [words])).start()
    try:
        yield
    finally:
        timer.cancel()


def _serve_dashboard(stack: ExitStack, publisher: "Publisher", port: int | None, pipeline: "Pipeline") -> str:
    """The page subscribes at an endpoint of its own, so it needs no key, and --wait-for-subscriber ignores it."""
    from stethos.stream.network.sockets import private_endpoint
    from stethos.tools.dashboard import PORT, serve_in_background

    endpoint = publisher.also_bind(stack.enter_context(private_endpoint()))
    return stack.enter_context(
        serve_in_background(endpoint, PORT if port is None else port, pipeline, pipeline.recording)
    )


def _follow(pipeline: "Pipeline", stop: threading.Event, log: "QuietLog | None") -> None:
    from stethos.tools.terminal import status_display

    with ExitStack() as stack:
        show = stack.enter_context(status_display()) if not log else lambda status: log.show()
        if log:
            stack.callback(log.show)  # the last status, even after a fault
        stack.enter_context(pipeline)
        shown, ended = None, False
        while not ended:
            if stop.is_set():
                pipeline.stop()
            ended = pipeline.wait(_LOOK_S)
            if (status := pipeline.status) and status is not shown:
                show(shown := status)
