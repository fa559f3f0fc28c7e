"""Breaths, their rate, wheezes and crackles."""
