"""The beds of `stethos ward`. Each has its own source, pipeline and threads; they share the weights and the sockets."""

import threading
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress

from stethos.devices.portaudio import DeviceError
from stethos.stream import Pipeline, Publisher
from stethos.stream.live.turns import Turns
from stethos.stream.network.bound import BoundSocket
from stethos.stream.network.publisher import LINGER_MS
from stethos.stream.network.sockets import private_endpoint
from stethos.stream.network.wire import StatusMessage
from stethos.tools.cli.bed import Bed
from stethos.tools.cli.common import favour_capture
from stethos.tools.dashboard import serve_ward
from stethos.tools.display.console import explain
from stethos.tools.display.quiet_log import QuietLog
from stethos.tools.display.systemd import Supervisor
from stethos.tools.inputs import waiting
from stethos.tools.inputs.ward_file import WardBed

_LOOK_S = 0.25
_STAGGER_S = 0.25  # over which the beds start, so that the blocks of replays do not all come at once
_MOST_SPEED = 20.0  # times real time. A bed that floods then costs no more than so many others


class _Member:
    """One bed, from a wait for its device to its end. Nothing that goes wrong in it leaves it."""

    def __init__(self, listed: WardBed, bed: Bed, publisher: Publisher, log: QuietLog, turns: Turns) -> None:
        self.listed, self.bed, self.publisher, self.log = listed, bed, publisher, log
        self._turns = None if bed.options.stage else turns  # a user's stage may be slow, or hang
        self.pipeline: Pipeline | None = None
        self.failed = self._is_started = False
        self._over, self._gives_up = threading.Event(), threading.Event()
        if bed.source:
            self._prepare()
        else:
            bed.load_kernels()

    def start(self, delay_s: float) -> None:
        threading.Thread(target=self._start, args=(delay_s,), name=f"starting {self.bed.name}", daemon=True).start()

    def stop(self) -> None:
        self._gives_up.set()
        if self.pipeline:
            self.pipeline.stop()

    def has_ended(self) -> bool:
        try:
            if self._is_started and self.pipeline and self.pipeline.wait(0):
                self._over.set()
        except BaseException:  # its last status has told of it
            self.failed = True
            self._over.set()
        return self._over.is_set()

    def _prepare(self) -> None:
        self.pipeline = self.bed.pipeline(self.publisher, self.log.hear)
        self.pipeline._share_process(_MOST_SPEED, self._turns)

    def _start(self, delay_s: float) -> None:
        bed, options = self.bed, self.bed.options
        try:
            if not self.pipeline and self._has_device():
                self._prepare()
            if self.pipeline:
                bed.announce(self.publisher, self.log.add)
                bed.invite(lambda text: self.log.add(f"{bed.name}  {text}"), draw=False)
                if options.wait_for_subscriber:
                    self.publisher.wait_for_subscriber(self._gives_up)
            if self.pipeline and not self._gives_up.wait(delay_s):
                self.pipeline.start()
                self._is_started = True
                return
        except Exception as error:
            self.failed, warning = True, f"stopped by a fault: {self.listed.mistake(explain(error))}"
            self.log.hear(waiting.tell(self.publisher, options.source, "ended", warning))
        self._over.set()

    def _has_device(self) -> bool:
        """A bed that has a duration waits no longer than that."""
        if duration := self.bed.options.duration:
            timer = threading.Timer(min(duration, threading.TIMEOUT_MAX), self._gives_up.set)
            timer.daemon = True
            timer.start()
        has_come = self.bed.wait_for_device(self.publisher, self.log.hear, self._gives_up)
        if duration:
            timer.cancel()
            self.failed = not has_come
        return has_come


class WardBeds:
    """Making it opens every bed, and raises the first mistake of the file. A device that is missing is waited for."""

    def __init__(self, listed: list[WardBed], stack: ExitStack) -> None:
        self._stack, self._log = stack, QuietLog()
        beds = [_opened(one) for one in listed]
        sharing = Counter(bed.endpoint for bed in beds if not bed.options.hub)
        sockets: dict[str, tuple[BoundSocket, object]] = {}
        publishers: list[Publisher] = []
        stack.callback(_close_together, publishers)
        self._members, turns = [], Turns()
        for one, bed in zip(listed, beds, strict=True):
            options = bed.options
            with one.blamed("hub", "bind"):
                guard = options.key, options.allow
                if not options.hub and bed.endpoint not in sockets:
                    sockets[bed.endpoint] = self._bind(bed.endpoint, bed, sharing[bed.endpoint]), guard
                if not options.hub and sockets[bed.endpoint][1] != guard:
                    raise ValueError("beds that bind to one endpoint share its keys; put those above the first [[bed]]")
                where = bed.endpoint if options.hub else sockets[bed.endpoint][0]
                publishers.append(Publisher(where, bed.name, bed.security, connect=bool(options.hub)))
            with one.blamed():
                self._members.append(_Member(one, bed, publishers[-1], self._log, turns))

    def serve_dashboard(self, port: int) -> None:
        socket = self._bind(self._stack.enter_context(private_endpoint()), None, len(self._members))
        for member in self._members:
            member.publisher._also_share(socket)
        folders = {recorder.folder.resolve().parent for member in self._members if (recorder := member.bed.recorder)}
        address = self._stack.enter_context(serve_ward(socket.endpoint, port, self._new_patient, folders))
        self._log.add(f"Dashboard: {address}")

    def run(self, stop: threading.Event) -> int:
        """Until every bed has ended, or `stop` is set. Returns how many ended by a fault."""
        supervisor, going = self._stack.enter_context(closing(Supervisor())), list(self._members)
        favour_capture()
        if any(member.bed.options.wait_for_subscriber for member in going):
            self._log.add(f"Waiting for a subscriber, for {len(going)} beds")
        for n, member in enumerate(going):
            member.start(_STAGGER_S * n / len(going))
        fed: StatusMessage | None = None
        while going:
            self._log.show()
            time.sleep(_LOOK_S)
            for member in going if stop.is_set() else ():
                member.stop()
            going = [member for member in going if not member.has_ended()]
            if going and (latest := self._log.latest) and latest is not fed and latest.state != "ended":
                supervisor.hear(fed := latest)
        self._log.show()
        return sum(member.failed for member in self._members)

    def _new_patient(self, name: str | None, code: str) -> None:
        if not (member := next((member for member in self._members if member.bed.name == name), None)):
            raise ValueError("this is a ward; name one of its beds with --bed")
        if not member.pipeline:
            raise ValueError(f"{name} is waiting for its stethoscope, and so has had no patient yet")
        member.pipeline.new_patient(code)

    def _bind(self, endpoint: str, bed: Bed | None, beds: int) -> BoundSocket:
        socket = BoundSocket(endpoint, bed.security if bed else None, beds)
        self._stack.callback(socket.close, LINGER_MS)
        return socket


def _opened(listed: WardBed) -> Bed:
    with listed.blamed():
        with suppress(DeviceError):
            return Bed(listed.options)
        return Bed(listed.options, waits=True)


def _close_together(publishers: list[Publisher]) -> None:
    """Each may wait for its last messages to leave."""
    threads = [threading.Thread(target=publisher.close) for publisher in publishers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
