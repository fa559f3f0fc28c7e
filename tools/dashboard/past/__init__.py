"""The past of a run: in memory, in a recording, or in results. A page asks for it a stretch at a time."""
