"""A study's own folder: sounds of any kind, and the labels that lie among them. docs/labels.md describes it."""
