"""`stethos run`: the main job."""

import gc
import math
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stethos.tools.cli.common import Channel, Config, ReferenceChannel, stop_signals
from stethos.tools.cli.file_options import Variable
from stethos.tools.cli.secure import Allow, Insecure, Key, ServerKey, security_from
from stethos.tools.console import printable, say

if TYPE_CHECKING:
    from stethos.devices.source import Sound
    from stethos.stream.live.pipeline import Pipeline
    from stethos.stream.live.sink import Sink
    from stethos.stream.network.publisher import Publisher

_SOURCE = (
    "A sound file; a recording's folder; device:NAME (see `stethos devices`); serial:PORT; "
    "- for raw samples on standard input; or simulated, which takes a list, as in simulated:s3,murmur,heart-rate=110."
)
_PRESET = "bedside (the default, but a recording keeps its own), rls, avmd, itd, vwg, vgw or vmd-wavelet."
_FORMAT = "Of raw samples: s16le (the default), s16be, u16le, u8, s24le, s32le, f32le, f64le, or text."
_LOOK_S = 0.1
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
        typer.Option(metavar="HZ", help="The sample rate of standard input, a serial port, or a file that lacks it."),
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
    listen: Annotated[
        str | None, typer.Option(metavar="OUTPUT", help="Play raw, clean, heart or lung through headphones.")
    ] = None,
    listen_device: Annotated[
        str | None, typer.Option(metavar="NAME", help="The headphones; see `stethos devices --outputs`.")
    ] = None,
    listen_gain: Annotated[float, typer.Option(metavar="DB", help="Make it louder by so much, up to 60.")] = 0.0,
    record: Annotated[Path | None, typer.Option(metavar="DIR", help="Store the input, outputs and events.")] = None,
    key: Key = None,
    allow: Allow = None,
    server_key: ServerKey = None,
    insecure: Insecure = False,
    baud: Annotated[int | None, typer.Option(metavar="N", help="A serial port's speed. Default: 115200.")] = None,
    variable: Variable = None,
) -> None:
    """Process a stethoscope live, and publish sound and events."""
    # Until capture starts there is nothing to flush, and numba's compiler can swallow a KeyboardInterrupt.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    from stethos.devices import AudioInput
    from stethos.devices.channels import choose_channels
    from stethos.stream import Publisher, load_settings
    from stethos.stream.network.wire import DEFAULT_BED, DEFAULT_ENDPOINT
    from stethos.stream.recording import Recording
    from stethos.tools.sources import Device, as_source, open_input, reference_of

    if hub and bind:
        raise ValueError("a bed either binds or connects to a hub; give only one of --bind and --hub")
    highest_channel = max(channel or 1, reference_channel or 1, 1 + bool(reference_channel))
    block_s = block and block / 1000
    sound = open_input(source, rate, format, channels, highest_channel, block_s, baud, variable)
    reference_channel = reference_of(sound, channel, reference_channel)
    if not isinstance(sound, Device):
        channel = choose_channels(sound, channel, reference_channel)[0] + 1
        if sound.kind == "file":
            _warn_if_short(sound)
    recorded = sound if isinstance(sound, Recording) else None
    settings = recorded.settings if recorded and not config else load_settings(config)
    live, sinks = as_source(sound, speed, loop, block_s), _sinks(record, listen, listen_device, listen_gain)
    security = security_from(key=key, allow=allow, server_key=server_key, insecure=insecure)

    with ExitStack() as stack:
        name = DEFAULT_BED if bed is None else bed
        publisher = stack.enter_context(Publisher(hub or bind or DEFAULT_ENDPOINT, name, security, connect=bool(hub)))
        with _explaining_a_wait():
            from stethos.stream import Pipeline

            pipeline = Pipeline(
                live,
                publisher,
                preset or (recorded.preset if recorded else "bedside"),
                settings,
                channel,
                reference_channel,
                sinks,
                math.inf if duration is None else duration,
                simulated=bool(recorded and recorded.simulated),
            )
        stop = stack.enter_context(stop_signals())
        address = (
            _serve_dashboard(stack, publisher, dashboard_port) if dashboard or dashboard_port is not None else None
        )
        gc.freeze()  # a full collection of all that numba loaded would hold up capture
        sys.setswitchinterval(0.001)  # nor may the display or the dashboard keep it waiting for the usual 5 ms
        say(f"Publishing {name} ({printable(live.name)}, {live.rate} Hz) {'to' if hub else 'on'} {publisher.endpoint}")
        if isinstance(sound, AudioInput) and sound.follows_system:
            say(f"Note: {sound.name} is whichever input the system prefers; check that it is the stethoscope")
        if address:
            say(f"Dashboard: {address}")
        if wait_for_subscriber:
            say("Waiting for a subscriber")
            publisher.wait_for_subscriber(stop)
        if not stop.is_set():
            _follow(pipeline, stop)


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


def _sinks(record: Path | None, listen: str | None, device: str | None, gain_db: float) -> "list[Sink]":
    sinks: list[Sink] = []
    if listen or device or gain_db:
        from stethos.stream.listen import Headphones

        sinks.append(Headphones(listen or "clean", device, gain_db))
    if record:
        from stethos.stream.recording import Recorder

        sinks.append(Recorder(record))
    return sinks


def _serve_dashboard(stack: ExitStack, publisher: "Publisher", port: int | None) -> str:
    """The page subscribes at an endpoint of its own, so it needs no key, and --wait-for-subscriber ignores it."""
    from stethos.stream.network.sockets import private_endpoint
    from stethos.tools.dashboard import serve_in_background

    endpoint = publisher.also_bind(stack.enter_context(private_endpoint()))
    return stack.enter_context(
        serve_in_background(endpoint) if port is None else serve_in_background(endpoint, port=port)
    )


def _follow(pipeline: "Pipeline", stop: threading.Event) -> None:
    from stethos.tools.terminal import status_display

    with status_display() as show, pipeline:
        shown, ended = None, False
        while not ended:
            if stop.is_set():
                pipeline.stop()
            ended = pipeline.wait(_LOOK_S)
            if (status := pipeline.status) and status is not shown:
                show(shown := status)
