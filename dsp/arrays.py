"""The earlier path of `stethos.dsp.jit.arrays`."""

from stethos.dsp.jit.arrays import *  # noqa: F403
