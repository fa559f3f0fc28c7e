"""Reads labels as people keep them. docs/labels.md describes the formats."""
