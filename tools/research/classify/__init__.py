"""The murmur classifier of Zhang and others, tried on one child after another."""
