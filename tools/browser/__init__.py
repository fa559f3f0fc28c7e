"""The source `browser`: a web page that captures a phone's or a laptop's input. docs/devices.md describes it."""
