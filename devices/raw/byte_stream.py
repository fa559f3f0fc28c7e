"""The formats of a stream of bytes: plain samples, or a CORE's notifications, which can also tell of gaps."""

from stethos.devices.raw import core_format, pcm
from stethos.devices.raw.decoder import Decoder
from stethos.devices.source import Frames, Gap, check_format

FORMATS = (*pcm.FORMATS, "text", "core")

_LINE_BYTES = 8  # about


def check_stream(name: str, rate: int, format: str, channels: int) -> None:
    if format not in FORMATS:
        raise ValueError(f"there is no sample format {format!r}; choose from {', '.join(FORMATS)}")
    if format == "core" and (rate, channels) != (core_format.RATE, 1):
        raise ValueError(f"a CORE sends one channel at {core_format.RATE} Hz; leave out --rate and the channels' flags")
    check_format(name, rate, channels)


def frame_bytes(format: str, channels: int) -> float:
    """Exact only for PCM."""
    return 17 / 32 if format == "core" else channels * (_LINE_BYTES if format == "text" else pcm.width_of(format))


class StreamDecoder:
    """As `Decoder`, for every format. No block that it gives is empty."""

    def __init__(self, name: str, rate: int, format: str, channels: int, lossy: bool, warnings: list[str]) -> None:
        self._decoder = (
            core_format.CoreDecoder(name)
            if format == "core"
            else Decoder(name, rate, format, channels, lossy, warnings)
        )

    def push(self, data: bytes) -> list[Frames | Gap]:
        return _listed(self._decoder.push(data))

    def flush(self) -> list[Frames | Gap]:
        return _listed(self._decoder.flush())


def _listed(decoded: Frames | list[Frames | Gap]) -> list[Frames | Gap]:
    return decoded if isinstance(decoded, list) else [decoded] if len(decoded) else []
