"""Blocks in, outputs and events out: the processor, its presets and settings. No thread and no socket."""
