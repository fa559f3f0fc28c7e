"""The threads of a live run, between a source and the publisher and sinks."""
