"""The three small causal networks, their inputs, and their inference in numba. Internal; see docs/model-card.md."""
