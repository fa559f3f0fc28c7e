"""Stores a live run in a folder, and reads it back. docs/stored-format.md describes the files."""

import lazy_loader

# __init__.pyi lists the public names. Each is loaded on first use, so that a page that only listens reads no file.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
