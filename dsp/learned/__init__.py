"""The causal networks, their features, and their inference in numba. Internal; see docs/training.md."""
