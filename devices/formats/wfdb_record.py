"""PhysioNet's WFDB records, through wfdb."""

import re
import shutil
import tempfile
import weakref
from bisect import bisect_left
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from stethos.devices.formats.measurement import Measurement
from stethos.devices.formats.reader import Request
from stethos.devices.formats.wfdb_header import UNKNOWN_LENGTH, header_lines, named_files, restated, segment_lengths
from stethos.devices.raw.scale import Values

_PLAIN_NAME = re.compile(r"[-\w]+(\.\w+)?")


class WfdbRecord(Measurement):
    """The signal files must lie beside the header: it may name no other folder, and no address."""

    def __init__(self, request: Request, header: Path) -> None:
        self._request, self._name = request, str(header.absolute().with_suffix(""))
        self._check_names(header, may_have_segments=True)
        if "::" in self._name:  # the library would take it for a chain of addresses
            raise request.refusal("has :: in its path, which the WFDB library cannot open; rename the folder")
        self._wfdb = request.library("wfdb")
        try:
            self._restate(header)
            records = stated = self._wfdb.rdheader(self._name).sig_len
            first = self._record(0, 1)
            if not self._has(records):
                records = bisect_left(range(1, records), True, key=lambda count: not self._has(count))
                if stated != UNKNOWN_LENGTH:
                    request.warn("is cut short; using the sound that it holds")
            labels = [name or "" for name in first.sig_name]
            super().__init__(
                records, [count or 1 for count in first.samps_per_frame], request.rate_or_given(first.fs), labels
            )
        except Exception as error:  # the library raises all kinds, down to plain Exception
            raise request.refusal(f"is a WFDB record that cannot be read ({error}); copy it again") from None
        self.check_size(request)

    def _restate(self, header: Path) -> None:
        """The library takes only a path, so headers that it would misread are rewritten, beside links to the data."""
        lengths = segment_lengths(header_lines(header))
        headers = [header, *(header.with_name(name) for name in named_files(header) if name.endswith(".hea"))]
        old = {path: lines for path in headers if (lines := header_lines(path))}
        new = {path: restated(lines, lengths.get(path.name)) for path, lines in old.items()}
        if new == old:
            return
        folder = Path(tempfile.mkdtemp(prefix="stethos-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        for path, lines in new.items():
            (folder / path.name).write_text("\n".join(lines) + "\n")
        for name in {name for path in new for name in named_files(path)} - {path.name for path in new}:
            with suppress(OSError):
                (folder / name).symlink_to(header.absolute().with_name(name))
            if not (folder / name).exists():  # on Windows a link needs a privilege, and Wine only claims to make one
                shutil.copyfile(header.with_name(name), folder / name)
        self._name = str(folder / header.stem)

    def _read(self, first: int, end: int) -> list[Values]:
        try:
            return [np.asarray(x) for x in self._record(first, end).e_p_signal]
        except Exception as error:
            raise self._request.refusal(f"is a WFDB record that cannot be read ({error}); copy it again") from None

    def _record(self, first: int, end: int) -> Any:
        return self._wfdb.rdrecord(self._name, first, end, smooth_frames=False)

    def _has(self, records: int) -> bool:
        try:
            self._record(max(records - 2, 0), records)
        except Exception:
            return False
        return True

    def _check_names(self, header: Path, may_have_segments: bool) -> None:
        if not (names := named_files(header)):
            raise self._request.refusal(f"is no WFDB record with signals ({header.name} names none); copy it again")
        for name in names:
            if not _PLAIN_NAME.fullmatch(name):
                raise self._request.refusal(
                    f"names other files or addresses ({name}); a WFDB header may name only files beside it, "
                    "in letters, digits, - and _"
                )
            if not (path := header.with_name(name)).is_file():
                raise self._request.refusal(f"needs {name}, which is missing; put it in the same folder")
            if may_have_segments and name.endswith(".hea") and named_files(path):
                self._check_names(path, may_have_segments=False)
