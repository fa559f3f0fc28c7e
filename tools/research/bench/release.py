"""Another version of Stethos, set up so that a child process imports it in place of this one."""

import io
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

_PARTS = ("dsp", "devices", "stream", "tools")


def environment_of(release: str, scratch: Path) -> dict[str, str]:
    """`release` is a folder with a checkout, or a revision of the git repository that holds the current folder."""
    package = scratch / "stethos"
    if Path(release).is_dir():
        if missing := [part for part in _PARTS if not Path(release, part).is_dir()]:
            raise ValueError(f"{release} has no {missing[0]}/; give --release the top folder of a checkout of Stethos")
        for part in _PARTS:
            shutil.copytree(Path(release, part), package / part, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        zipfile.ZipFile(io.BytesIO(_archive(release))).extractall(package)
    return os.environ | {"PYTHONPATH": str(scratch)}


def _archive(revision: str) -> bytes:
    command = ["git", "archive", "--format=zip", "--end-of-options", revision, *_PARTS]
    try:
        return subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise ValueError(
            f"--release {revision} is neither a folder nor a git revision of Stethos; "
            "give a checkout's folder, or run this from the top of a clone"
        ) from None
