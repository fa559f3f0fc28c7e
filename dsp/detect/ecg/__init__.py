"""An ECG lead beside the sound. It only times the heart, and is not interpreted."""
