"""For train/validation.py, until it takes its measures from the shared ones."""

from stethos.tools.research.measures import decibels as decibels
