"""Turns bytes with no header into samples, for pipes and serial ports."""
