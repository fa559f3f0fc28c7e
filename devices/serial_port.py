"""A stethoscope on a serial port: a microcontroller, or a Bluetooth serial bridge."""

import errno
import time
from threading import Event
from typing import TYPE_CHECKING

from stethos.devices.portaudio import DeviceError
from stethos.devices.raw.byte_stream import StreamDecoder, check_stream
from stethos.devices.raw.decoder import WrongFormatError
from stethos.devices.raw.pace import PaceCheck
from stethos.devices.raw.port_identity import PortIdentity, usb_adapters
from stethos.devices.source import STALL_S, Gap, Intake, check_block

if TYPE_CHECKING:
    from serial import Serial

BAUD = 115_200
BLOCK_S = 0.01

_MOST_BYTES = 1 << 16  # in one read
_RETRY_S = 0.5
_REOPEN_S = 5.0  # of silence. Opening a port restarts many boards, which then take up to 2 s to speak


class SerialPort:
    """Samples with no header on `port`, such as /dev/ttyUSB0 or COM3, with 8 data bits, no parity and 1 stop bit.

    If it is unplugged or stalls, `capture` goes on looking for that same adapter.
    """

    kind = "device"
    can_wait = False
    speed = 1.0

    def __init__(
        self, port: str, rate: int, format: str = "s16le", channels: int = 1, baud: int = BAUD, block_s: float = BLOCK_S
    ) -> None:
        self.name, self.rate, self.channels = port, rate, channels
        self._format, self._baud, self._block_s = format, baud, check_block(block_s)
        self.warnings: list[str] = []
        if not port:
            raise DeviceError(f"name the port, as in serial:/dev/ttyUSB0 or serial:COM3; {_ports_now()}")
        check_stream(port, rate, format, channels)
        if not 0 < baud < 2**31:
            raise ValueError(f"--baud must be a speed such as {BAUD}, not {baud}")
        if channels > 1 and format != "text":
            self.warnings.append(
                f"{port} sends nothing to mark its first channel, so the channels may be swapped; --format text is safe"
            )
        # Opened at once, so that a fault is told before anything starts, and kept, so that the board restarts once.
        self._line: Serial | None = self._open(port)
        self._identity = PortIdentity(port)
        self._pace = PaceCheck(port, rate, "that --baud is high enough", self.warnings)

    def capture(self, intake: Intake, stop: Event) -> None:
        """Raises ValueError if what comes at first is not in the format. After that, no fault of the port is fatal."""
        line, self._line = self._line, None
        if line:
            self._listen(line, intake, stop)
        problem = None
        while not stop.is_set():
            intake.interrupt(problem or f"{self.name} is unplugged or has stalled; {self._identity.remedy}")
            if stop.wait(_RETRY_S):
                return
            try:
                if port := self._identity.where():
                    self._listen(self._open(port), intake, stop)
                problem = None
            except DeviceError:
                continue  # the status already says that it is away
            except WrongFormatError as error:
                problem = str(error)

    def close(self) -> None:
        """Let go of a port that was never captured from. `capture` closes it itself."""
        if self._line:
            self._line.close()

    def _open(self, port: str) -> "Serial":
        import serial

        try:
            return serial.Serial(port, self._baud, timeout=self._block_s, exclusive=True)
        except Exception as error:  # pyserial lets the errors of termios through, which are no OSError
            remedy = {
                errno.ENOENT: f"there is no such port; {_ports_now()}",
                errno.EACCES: "you may not use it; on Linux, join its group: sudo usermod -aG dialout $USER",
                **dict.fromkeys(
                    (errno.EBUSY, errno.EAGAIN), "another program has it; close that serial monitor or bed"
                ),
            }.get(getattr(error, "errno", None) or 0, f"{error}; check its name and --baud, and that no program has it")
            raise DeviceError(f"cannot open the serial port {port}: {remedy}") from None

    def _listen(self, line: "Serial", intake: Intake, stop: Event) -> None:
        """Capture until the port dies or has long been silent."""
        decoder, heard_at = None, time.monotonic()
        with line:
            try:
                line.reset_input_buffer()  # what waited there is of unknown age
            except Exception:  # as in `_open`
                return
            while not stop.is_set():
                try:
                    data = line.read(_MOST_BYTES)
                except OSError:
                    return
                now = time.monotonic()
                if not data:
                    if now - heard_at > _REOPEN_S:
                        return
                    continue
                if not decoder or now - heard_at > STALL_S:  # the board may have restarted, in mid-sample
                    decoder = StreamDecoder(self.name, self.rate, self._format, self.channels, True, self.warnings)
                    self._pace.restart()
                heard_at = now
                for block in decoder.push(data):
                    intake.write(block)
                    self._pace.count(block.frames if isinstance(block, Gap) else len(block), now)


def _ports_now() -> str:
    ports = [adapter.port for adapter in usb_adapters()]
    return f"on USB there are {', '.join(ports)}" if ports else "none is plugged into USB"
