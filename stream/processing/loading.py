"""Loads a user's stage or weights. Only a caller's arguments lead here, never a recording or a settings file."""

import os
import sys
from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from zipfile import BadZipFile

import numpy as np

from stethos.dsp.learned.layers import Weights, read_weights, shipped_weights
from stethos.dsp.stage import Stage
from stethos.stream.processing.guard import check_stage, describe_error

__all__ = ["load_stage"]


def load_stage(name: str) -> Stage:
    """Call `factory` of "module:factory" or "file.py:factory" with no arguments, and return the stage that it makes.

    A module is looked for among those installed, and then in the working folder. Every failure is a ValueError.
    """
    where, _, factory_name = name.rpartition(":")
    if not where or not all(part.isidentifier() for part in factory_name.split(".")):
        raise ValueError(f"a stage is named as module:factory or file.py:factory, as in coughs:Coughs, not {name!r}")
    is_file = where.endswith(".py")
    if is_file and not Path(where).is_file():
        raise ValueError(f"cannot load the stage {name}: there is no file {where}")
    try:
        module = _from_file(Path(where).resolve()) if is_file else _from_name(where)
        stage: Stage = attrgetter(factory_name)(module)()
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        remedy = "; install it, or run in the folder that holds it" * isinstance(error, ModuleNotFoundError)
        raise ValueError(f"cannot load the stage {name}: {describe_error(error)}{remedy}") from error
    try:
        check_stage(stage)
    except ValueError as error:
        raise ValueError(f"cannot use {name}: {error}") from None
    return stage


def _from_name(name: str) -> ModuleType:
    if not find_spec(name.partition(".")[0]):
        _look_in(Path.cwd())
    return import_module(name)


def _from_file(path: Path) -> ModuleType:
    name = f"_stage_{os.fsencode(path).hex()}"  # its own name may be that of a library
    if name not in sys.modules:
        spec = spec_from_file_location(name, path)
        assert spec and spec.loader
        _look_in(path.parent)
        sys.modules[name] = module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _look_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so that no file there stands in for a library


def load_weights(folder: str | os.PathLike[str]) -> Callable[[str], Weights]:
    """From a network's name to its weights in `folder`, or to the shipped ones if the folder has none for it."""
    if not Path(folder).is_dir():
        raise ValueError(f"there is no folder {folder}; give the folder of weights that `stethos train` wrote")
    found = {}
    for path in sorted(Path(folder).glob("*.npz")):
        try:
            shipped_weights(path.stem)
        except FileNotFoundError:  # training leaves drafts there too
            if path.stem in ("listener", "lungs", "breathing", "s3"):
                raise ValueError(
                    f"{path} is of an older release; make the weights again with `stethos train`"
                ) from None
            continue
        status = path.stat()
        found[path.stem] = _read_once(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    if not found:
        raise ValueError(f"{folder} holds no weights, such as separator.npz; give a folder that `stethos train` wrote")
    return lambda name: found[name] if name in found else shipped_weights(name)


@lru_cache(maxsize=6)
def _read_once(path: Path, state: tuple[int, ...]) -> Weights:
    """For as long as the file is in that state. The kernels check no index, so other shapes must not reach them."""
    shipped = shipped_weights(path.stem)
    remedy = "make it again with this release's `stethos train`"
    try:
        weights = read_weights(path)
    except (ValueError, KeyError, TypeError, EOFError, BadZipFile):
        raise ValueError(f"{path} is damaged, or holds no weights for this release; {remedy}") from None
    for name, array in shipped.items():
        if name not in weights or weights[name].shape != array.shape:
            raise ValueError(f"{path} is for another network: it needs {name!r} of shape {array.shape}; {remedy}")
        if not np.isfinite(weights[name]).all():
            raise ValueError(f"{path} has NaN or infinite weights in {name!r}; {remedy}")
    return weights
