"""Files and folders that only their owner can read, from the moment they exist."""

import os
import struct
from io import FileIO
from pathlib import Path

_USER, _OWN_GROUP, _GROUP = 2, 4, 8  # tags in a POSIX access control list, as Linux stores it


def create_private(path: Path) -> FileIO:
    """A new, unbuffered file. If the name is taken, even by a link, this raises FileExistsError."""
    return FileIO(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600))


def is_shared(path: Path) -> bool:
    """Whether anyone has access besides its owner and us.

    systemd's `LoadCredential=` lets a service read root's file through an ACL, whose mask shows as mode 0440.
    """
    if os.name != "posix" or not (mode := path.stat().st_mode) & 0o077:
        return False
    if mode & 0o007:
        return True
    if (credentials := os.environ.get("CREDENTIALS_DIRECTORY")) and path.resolve().parent == Path(
        credentials
    ).resolve():
        return False
    try:
        entries = struct.iter_unpack("<HHI", os.getxattr(path, "system.posix_acl_access")[4:])
    except (OSError, AttributeError):  # it has none, or this is not Linux
        return True
    return any(
        may and (tag in (_OWN_GROUP, _GROUP) or (tag == _USER and who != os.geteuid())) for tag, may, who in entries
    )


def make_private_folder(path: Path) -> None:
    """Make the folder if it is missing. One that exists keeps its permissions."""
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise NotADirectoryError(f"{path} cannot be a folder, as a file is in the way; choose another") from None
