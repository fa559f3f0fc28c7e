"""CURVE keys, in the certificate files that pyzmq and CZMQ also read."""

import os
import re
from pathlib import Path

import zmq

from stethos.stream.private import create_private, is_shared, make_private_folder

PUBLIC, SECRET = ".key", ".key_secret"

_Z85 = r"[0-9a-zA-Z.:+=^!/*?&<>()\[\]{}@%$#-]{40}"
_MOST_BYTES = 1 << 16


def make_keys(folder: Path, name: str) -> tuple[Path, Path]:
    """Write a new public and secret key file. An existing key is never replaced."""
    if not re.fullmatch(r"\w[\w .-]{0,63}", name):
        raise ValueError(f"a key's name must be up to 64 letters, digits, spaces, dots or hyphens, not {name!r}")
    paths = folder / (name + PUBLIC), folder / (name + SECRET)
    for path in filter(os.path.lexists, paths):
        raise FileExistsError(f"{path} already exists; choose another name, or remove the old pair first")
    make_private_folder(folder)
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'metadata\ncurve\n    public-key = "{public}"\n'
    with create_private(paths[1]) as file:
        file.write(
            f'# A secret ZeroMQ CURVE key. Keep it on its computer.\n{text}    secret-key = "{secret}"\n'.encode()
        )
    with create_private(paths[0]) as file:
        file.write(f"# A public ZeroMQ CURVE key. Copy it to the other side.\n{text}".encode())
    return paths


def read_secret(path: Path) -> tuple[bytes, bytes]:
    """The public and the secret key in a secret key file."""
    secret = _read(path, "secret", SECRET)
    if is_shared(path):
        raise PermissionError(f"other users have access to the secret key {path}; run chmod 600 on it")
    return zmq.curve_public(secret), secret


def read_public(path: Path) -> bytes:
    return _read(path, "public", PUBLIC)


def public_files(path: Path) -> list[Path]:
    """The file itself, or the public keys in a folder."""
    return sorted(path.glob(f"[!.]*{PUBLIC}")) if path.is_dir() else [path]


def _read(path: Path, kind: str, suffix: str) -> bytes:
    try:
        with path.open("rb") as file:
            text = file.read(_MOST_BYTES).replace(b"\0", b"").decode("latin-1")  # an editor may have made it UTF-16
    except OSError as error:
        raise type(error)(
            f"cannot read the key {path}: {error.strerror}; check the path, or run `stethos keys`"
        ) from None
    found = re.search(rf"""(?:^|[\r\n])\s*{kind}-key\s*=\s*["']({_Z85})["']""", text)
    if found:
        try:
            zmq.curve_public(key := found[1].encode())  # fails on what does not decode to 32 bytes
            return key
        except zmq.ZMQError:
            pass
    raise ValueError(f"{path} holds no {kind} key; give a {suffix} file that `stethos keys` made")
