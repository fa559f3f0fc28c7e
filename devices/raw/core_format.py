"""The sound of a Littmann CORE or Eko CORE 2, as the openstetho project observed it.

A notification has 14 blocks. A block has a header, which counts modulo 16, and then 32 samples of IMA ADPCM.
"""

from itertools import pairwise

import numpy as np

from stethos.devices.raw.adpcm import ImaDecoder
from stethos.devices.raw.decoder import WrongFormatError
from stethos.devices.raw.jitter import JitterBuffer
from stethos.devices.source import Frames, Gap, Intake

RATE = 4000

_BLOCK_BYTES, _BLOCK_FRAMES, _BLOCKS = 17, 32, 14
_COUNTS, _RESET = 16, 0x80
_TURN = 8  # notifications, after which the counter is where it was
_PROOF_BLOCKS = 5  # that must count up, to show where a block begins
_MOST_SKIPPED = 2048  # bytes with no block in them


def _counts_up(data: bytes) -> bool:
    return all(later & _RESET or (later - header) % _COUNTS == 1 for header, later in pairwise(data[::_BLOCK_BYTES]))


def _lost_frames(last_header: int | None, header: int) -> int:
    """The fewest that the counter allows. Notifications are lost whole, and each takes the counter back by two."""
    blocks = 0 if last_header is None else (header - last_header - 1) % _COUNTS
    return _BLOCK_FRAMES * (blocks if blocks % 2 else (-blocks // 2) % _TURN * _BLOCKS)


def _decode(ima: ImaDecoder, blocks: bytes, after_loss: bool) -> Frames:
    if after_loss:
        ima.resume()
    parts = []
    for start in range(0, len(blocks), _BLOCK_BYTES):
        if blocks[start] & _RESET:
            ima.reset()
        parts.append(ima.decode(blocks[start + 1 : start + _BLOCK_BYTES]))
    return np.concatenate(parts)


class CoreDecoder:
    """Notifications end to end, as on a pipe, where only the counter tells of a loss."""

    def __init__(self, name: str) -> None:
        self._name, self._ima, self._held = name, ImaDecoder(), b""
        self._header: int | None = None
        self._skipped = 0

    def push(self, data: bytes) -> list[Frames | Gap]:
        held, at, pieces = self._held + data, 0, list[Frames | Gap]()
        while len(held) - at >= _BLOCK_BYTES:
            header, lost = held[at], _lost_frames(self._header, held[at])
            if lost or self._skipped or self._header is None:
                if len(proof := held[at : at + _PROOF_BLOCKS * _BLOCK_BYTES]) < _PROOF_BLOCKS * _BLOCK_BYTES:
                    break
                if not _counts_up(proof) or any(later & _RESET for later in proof[_BLOCK_BYTES::_BLOCK_BYTES]):
                    at, self._skipped = at + 1, self._skipped + 1
                    if self._skipped > _MOST_SKIPPED:
                        raise self._wrong_format()
                    continue
            if self._skipped and self._header is not None:  # bytes were lost, and not whole notifications
                lost = (header - self._header - 1) % _COUNTS * _BLOCK_FRAMES
            if after_loss := bool(lost or self._skipped) and self._header is not None:
                pieces.append(Gap(lost))
            samples = _decode(self._ima, held[at : at + _BLOCK_BYTES], after_loss)
            if pieces and not isinstance(last := pieces[-1], Gap):
                pieces[-1] = np.concatenate((last, samples))
            else:
                pieces.append(samples)
            at, self._header, self._skipped = at + _BLOCK_BYTES, header, 0
        self._held = held[at:]
        return pieces

    def flush(self) -> list[Frames | Gap]:
        if self._skipped and self._header is None:
            raise self._wrong_format()
        return []

    def _wrong_format(self) -> WrongFormatError:
        return WrongFormatError(f"{self._name} does not hold a CORE's notifications; check --format")


class CoreReceiver:
    """Notifications as they come by radio, where the clock tells how often the counter has gone round."""

    def __init__(self, name: str, intake: Intake) -> None:
        ima = ImaDecoder()
        self.buffer = JitterBuffer[bytes](intake, RATE, lambda blocks, after_loss: _decode(ima, blocks, after_loss))
        self._name = name
        self._header: int | None = None

    def add(self, notification: bytes, now: float) -> None:
        blocks, rest = divmod(len(notification), _BLOCK_BYTES)
        if rest or not blocks or not _counts_up(notification):
            raise WrongFormatError(
                f"{self._name} sends packets of {len(notification)} bytes that are not a CORE's sound as it is known; "
                "its firmware may have changed, so export recordings from its app instead"
            )
        lost, self._header = _lost_frames(self._header, notification[0]), notification[-_BLOCK_BYTES]
        self.buffer.add(notification, blocks * _BLOCK_FRAMES, lost, _TURN * _BLOCKS * _BLOCK_FRAMES, now)
