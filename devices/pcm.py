"""The first release's path of `raw.pcm`."""

from stethos.devices.raw.pcm import FORMATS, read_pcm

__all__ = ["FORMATS", "read_pcm"]
