"""Beats, rhythm, S3 and murmur."""
