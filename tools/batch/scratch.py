"""Where results stay until they are whole. They are a patient's sound, so none may be left there."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stethos.tools.batch.layout import LOCK, UNFINISHED
from stethos.tools.batch.lock import locked

_IN_USE = "in-use"  # locked for as long as the run that made the folder lives


@contextmanager
def scratch_in(out: Path) -> Iterator[Path]:
    """A private folder in `out`, which is removed at the end. Those that killed runs left are removed first."""
    with ExitStack() as stack:
        try:
            out.mkdir(parents=True, exist_ok=True)
            with locked(out / LOCK):  # or another run might find this one's folder before it is marked as in use
                _sweep(out)
                scratch = Path(tempfile.mkdtemp(prefix=UNFINISHED, dir=out))
                stack.callback(shutil.rmtree, scratch, ignore_errors=True)
                stack.enter_context(locked(scratch / _IN_USE))
        except OSError as error:
            raise OSError(
                f"cannot write to {out}: {error.strerror}; give --out a folder that you may write to, with free space"
            ) from None
        yield scratch


def _sweep(out: Path) -> None:
    for path in out.glob(f"{UNFINISHED}*"):
        with suppress(OSError):  # it is in use, or another user's
            if path.is_symlink() or not path.is_dir():
                path.unlink()  # the draft of a table
                continue
            with locked(path / _IN_USE, wait=False):
                pass
            shutil.rmtree(path)
