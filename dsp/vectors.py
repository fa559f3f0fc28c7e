"""The earlier path of `stethos.dsp.jit.simd`."""

from stethos.dsp.jit.simd import *  # noqa: F403
