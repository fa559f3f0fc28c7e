"""The axis of a long run: round times of day, or times from the start."""

from datetime import datetime

from matplotlib.axes import Axes

from stethos.stream.recording.clock import Clock, from_start
from stethos.tools.report.drawing import NARROW, width_of

_DAY_S = 86_400
_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, _DAY_S)
_MOST_TICKS = 10
_LOOKS = 64  # at the clock, along an axis
_LEEWAY, _LEEWAY_S = 0.005, 2.0  # by which it may be off there: a few pixels, or a sender's ordinary burst


def time_axis(axes: Axes, duration_s: float, clock: Clock) -> None:
    labels = ticks(clock, duration_s)
    every = -(-len(labels) // 4) if width_of(axes) == NARROW else 1
    axes.set_xticks(list(labels)[::every], list(labels.values())[::every])
    title = "Time of day" if steady_start(clock, duration_s) else "Time from the start (h:mm:ss)"
    axes.set(xlim=(0, duration_s), xlabel=title)


def ticks(clock: Clock, duration_s: float) -> dict[float, str]:
    days = -(-duration_s // (_DAY_S * _MOST_TICKS))
    step = next((step for step in _STEPS_S if step * _MOST_TICKS >= duration_s), days * _DAY_S)
    start, t, labels = steady_start(clock, duration_s), -clock.offset_s % step, {}
    if start:
        t = -(3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6) % min(step, _DAY_S)
    steady = Clock([(0.0, start.timestamp())] if start else [], zone=clock.zone)
    form = ("%H:%M:%S" if step < 60 else "%H:%M") + "\n%m-%d" * (duration_s > _DAY_S)
    while t <= duration_s:
        moment = steady.local(t + 0.5)
        labels[t] = moment.strftime(form) if moment else from_start(round(t + clock.offset_s))
        t += step
    return labels


def steady_start(clock: Clock, duration_s: float) -> datetime | None:
    """None unless the clock keeps pace with the sound, which it does not in a fast replay or across a sleep."""
    start, leeway_s = clock.local(0), max(_LEEWAY_S, duration_s * _LEEWAY)
    for t in (duration_s * n / _LOOKS for n in range(_LOOKS + 1)):
        if not (start and (moment := clock.utc(t)) and abs((moment - start).total_seconds() - t) <= leeway_s):
            return None
    return start
