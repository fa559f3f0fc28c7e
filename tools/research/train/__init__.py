"""Trains the two networks of `stethos.dsp.learned`. docs/training.md describes the data and the method."""
