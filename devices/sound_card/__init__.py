"""Keeps an audio input or output on the hardware that was chosen. docs/devices.md gives the rules."""
