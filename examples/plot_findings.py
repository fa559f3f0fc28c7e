"""Processes a sound in one call, prints its findings, and plots its heart and lung sounds with their events.

python examples/plot_findings.py [SOUND_FILE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from stethos.devices import SimulatedPatient
from stethos.stream import process

if len(sys.argv) > 1:
    results = process(sys.argv[1])
else:
    patient = SimulatedPatient(s3=True, crackles=True)
    results = process(patient.render(12).samples, patient.rate)
print(results.findings, *results.warnings, sep="\n")

figure, (heart, lung) = plt.subplots(2, sharex=True, figsize=(12, 5), layout="constrained")
for axes, name in ((heart, "heart"), (lung, "lung")):
    samples = results.audio[name]
    axes.plot(np.arange(len(samples)) / results.rate, samples, linewidth=0.5)
    axes.set_ylabel(name)
    axes.margins(x=0, y=0.15)
for event in results.events:
    if event.type in ("s1", "s2", "s3"):
        heart.text(event.t, 0.93, event.type.upper(), transform=heart.get_xaxis_transform(), ha="center", size=7)
    elif event.type in ("wheeze", "crackles"):
        lung.axvspan(event.t, event.t + event.duration_s, color="orange", alpha=0.3)
        lung.text(event.t, 0.93, event.type, transform=lung.get_xaxis_transform(), size=8)
lung.set_xlabel("seconds")
plt.show()
