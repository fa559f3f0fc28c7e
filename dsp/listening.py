"""The tone that a listener may choose. The headphones and the page both follow these figures."""

# Fourth-order Butterworth filters. Electronic stethoscopes pass about 20 to 200 Hz as a bell, and from 100 Hz up as
# a diaphragm.
FILTERS: dict[str, tuple[str, float] | None] = {"bell": ("lowpass", 200), "diaphragm": ("highpass", 100), "wide": None}

SHIFT_HZ = 180  # lifts an S3 to where a laptop's speaker begins to work
# First-order all-pass poles, dealt in turn to two chains. On so even a ladder, the second leads the first by 90°.
HILBERT_POLES_HZ = [2.5**n for n in range(-2, 14)]
