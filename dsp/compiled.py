"""The earlier path of `stethos.dsp.jit.kernels`."""

from stethos.dsp.jit.kernels import *  # noqa: F403
