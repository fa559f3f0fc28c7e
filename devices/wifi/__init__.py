"""Boards that send their samples over a network, by UDP or TCP."""
