"""Sources of sample blocks, each in a module of its own. docs/devices.md and docs/python.md describe them.

`formats` reads the files, and `raw` the bytes of pipes and ports.
"""

from stethos.devices.audio_input import AudioInput
from stethos.devices.file import AudioFile
from stethos.devices.pipe import RawPipe
from stethos.devices.portaudio import DeviceError
from stethos.devices.replay import Replay
from stethos.devices.serial_port import SerialPort
from stethos.devices.simulated import SimulatedPatient
from stethos.devices.source import Gap

__all__ = ["AudioFile", "AudioInput", "DeviceError", "Gap", "RawPipe", "Replay", "SerialPort", "SimulatedPatient"]
