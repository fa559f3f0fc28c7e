"""The first release's path of `formats.wav`."""

from stethos.devices.formats.wav import Salvage, salvage

__all__ = ["Salvage", "salvage"]
