"""Trains the two networks of `stethos.dsp.learned`. docs/model-card.md describes the data and the method."""
