"""The list of the recordings behind the shipped weights, and the means to rebuild and verify their folder."""
