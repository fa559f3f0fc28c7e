"""The live pipeline and its wire format. docs/python.md describes these names."""

import lazy_loader

from stethos.dsp.moved import forward_old_paths

forward_old_paths()

# __init__.pyi lists the public names. Each is loaded on first use,
# so that a subscriber does not pay for numba, nor a processor for ZeroMQ.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
