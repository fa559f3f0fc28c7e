"""Signal processing: arrays in, arrays and events out. docs/methods.md describes these functions."""

import lazy_loader

from stethos.dsp.moved import forward_old_paths

forward_old_paths()

# __init__.pyi lists the public names. Each is loaded on first use,
# so that a subscriber, which needs only the event types, does not pay for numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
