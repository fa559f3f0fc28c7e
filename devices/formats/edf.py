"""EDF, EDF+ and BDF records, through edfio."""

import warnings
from typing import Any

import numpy as np

from stethos.devices.formats.measurement import Measurement
from stethos.devices.formats.reader import Request
from stethos.devices.raw.scale import Values

_LARGEST_BDF = 100_000_000  # bytes; edfio reads a BDF file whole, and needs about seven times as much memory
_ROUNDINGS_S = (0.01, 0.001)  # to which writers round a record's onset
_DAMAGE = (ValueError, ArithmeticError, LookupError, UnboundLocalError, StopIteration)  # what a bad header raises


class EdfRecord(Measurement):
    def __init__(self, request: Request, is_bdf: bool) -> None:
        self._request, self._edfio = request, request.library("edfio")
        if is_bdf and request.path.stat().st_size > _LARGEST_BDF:
            raise request.refusal(
                f"is over {_LARGEST_BDF // 10**6} MB, the limit for BDF; export it as EDF, or in parts"
            )
        try:
            with warnings.catch_warnings(record=True) as complaints:
                warnings.simplefilter("always")
                self._whole = self._edfio.read_bdf(request.path, header_encoding="latin-1") if is_bdf else None
                record = self._open()
            counts = [signal.samples_per_data_record for signal in record.signals]
            self._record_s = record.data_record_duration
            if min(counts) < 1 or not self._record_s > 0:
                raise ValueError
            super().__init__(record.num_data_records, counts, 1 / self._record_s, list(record.labels))
            if record.reserved[3:5] == "+D":
                self._find_pauses(3 if is_bdf else 2)
        except _DAMAGE:
            raise request.refusal("is an EDF record with no signals, or a damaged header; export it again") from None
        self.check_size(request)
        if any("record" in str(complaint.message) for complaint in complaints):
            request.warn("was cut short or never closed; using the sound that it holds")

    def _open(self) -> Any:
        return self._whole or self._edfio.read_edf(self._request.path, lazy_load_data=True, header_encoding="latin-1")

    def _read(self, first: int, end: int) -> list[Values]:
        # Opened afresh, as edfio maps the file, and all that had been read would stay in memory.
        with warnings.catch_warnings(action="ignore"):
            try:
                signals = self._open().signals
                return [signal.get_data_slice(first * self._record_s, end * self._record_s) for signal in signals]
            except _DAMAGE:
                raise self._request.refusal("is an EDF record with a damaged header; export it again") from None

    def _find_pauses(self, sample_bytes: int) -> None:
        """In EDF+D each record's annotations begin with its time. edfio does not give these out."""
        with self._request.path.open("rb") as file:
            count = int(file.read(256)[252:])
            header = file.read(256 * count)
            sizes = [sample_bytes * int(header[216 * count + 8 * n :][:8]) for n in range(count)]
            clock = next(n for n in range(count) if header[16 * n + 3 :].startswith(b" Annotations"))
            onsets = []
            for record in range(self._records):
                file.seek(256 * (count + 1) + record * sum(sizes) + sum(sizes[:clock]))
                onsets.append(float(file.read(sizes[clock]).partition(b"\x14")[0]))
        skipped = np.diff(onsets) - self._record_s
        least_s = max(1 / self.rate, 1.01 * _rounding_s(np.array(onsets), self._record_s))
        self._pauses = {int(n) + 1: float(skipped[n]) for n in np.flatnonzero(skipped > least_s)}


def _rounding_s(onsets: Values, record_s: float) -> float:
    """How far apart two onsets may seem to be when they are not. Some writers cut off digits, and some add jitter."""

    def are_whole(steps: Values | float) -> bool:
        return bool(np.allclose(steps, np.round(steps), rtol=0, atol=1e-4))

    coarse, fine = _ROUNDINGS_S
    return coarse if are_whole(onsets / coarse) and not are_whole(record_s / coarse) else fine
