"""The wire format, and the sockets, keys and hub that carry it."""
