"""Mixes clean recordings with noise, and measures what each method recovers."""
