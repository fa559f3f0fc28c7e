"""A run's past, whether it is in memory, in a recording or in results. docs/python.md describes `Run`."""
