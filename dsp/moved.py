"""Keeps the module paths of earlier releases working, for `import` and `python -m`. Each gives the very same module."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

_INTO = {
    "stream.processing": "batch presets processor settings",
    "stream.network": "continuity hub keys publisher roster security sockets subscriber wire",
    "stream.live": "capture clock health outlet pipeline ring sink",
    "tools.research": "bench classify evaluate train tune",
    "tools.display": "console event_log quiet_log terminal",
    "tools.inputs": "sources waiting",
}
# An old path, and the new one. What is in a package goes with it, unless it has a line of its own.
MOVED = {
    f"stethos.{package.partition('.')[0]}.{name}": f"stethos.{package}.{name}"
    for package, names in _INTO.items()
    for name in names.split()
} | {
    "stethos.tools.train.corpus": "stethos.tools.research.corpus",
    "stethos.tools.evaluate.measures": "stethos.tools.research.measures",
    "stethos.tools.report.export": "stethos.tools.export.events",
    "stethos.stream.whole": "stethos.stream.offline",
    "stethos.tools.trends": "stethos.stream.run.trends",
    "stethos.tools.offline": "stethos.tools.research.short_files",
    "stethos.tools.service": "stethos.tools.display.systemd",
    "stethos.tools.spreadsheet": "stethos.tools.export.spreadsheet",
    "stethos.tools.report.output": "stethos.tools.export.new_file",
    "stethos.tools.report.clock": "stethos.stream.recording.clock",
}
_IN_DSP = {
    "resample": "input.resample",
    "clipping": "input.clipping",
    "timefreq": "decompose.timefreq",
    "arrays": "jit.arrays",
    "compiled": "jit.kernels",
    "kernels": "jit.kernels",
    "vectors": "jit.simd",
    "detect.summary": "summary",
    "detect.history": "history",
    "detect.heart.diastole": "measures.pitch",
    "detect.lungs.spectra": "measures.breath_spectra",
}
MOVED |= {f"stethos.dsp.{old}": f"stethos.dsp.{new}" for old, new in _IN_DSP.items()}


class _Forwarder:
    """The loader of one old path."""

    def __init__(self, new: ModuleSpec) -> None:
        self._name, self._loader = new.name, new.loader

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._name)  # an import gives whatever it then finds there

    def get_code(self, name: str) -> CodeType:
        """For `python -m`."""
        return self._loader.get_code(self._name)  # type: ignore[union-attr]


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None = None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, last = name.rpartition(".")
        new_name = MOVED.get(name) or (package in MOVED and f"{MOVED[package]}.{last}")
        if not (new_name and (new := find_spec(new_name))):
            return None
        loader: Any = _Forwarder(new)
        return ModuleSpec(name, loader, origin=new.origin)


def forward_old_paths() -> None:
    # First, or the usual finder would load a second copy of each module in a package that has moved.
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
