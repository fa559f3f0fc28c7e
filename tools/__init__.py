"""What people run. Nothing here is a Python interface: use the `stethos` command."""

from stethos.dsp.moved import forward_old_paths

forward_old_paths()
