"""Transforms and decompositions of a signal, whole or in a sliding window."""
