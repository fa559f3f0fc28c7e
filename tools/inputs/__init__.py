"""Turns what people type into sources, runs and spans of time."""
