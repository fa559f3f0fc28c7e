import numpy as np
import pytest
import soxr

from stethos.devices import SimulatedPatient
from stethos.dsp.events import change_in
from stethos.stream import process

NAMES = ("murmur", "wheeze", "crackles")


def at(rate, **patient):
    return process(
        soxr.resample(SimulatedPatient(**patient).render(15).samples[:, 0].astype(np.float64), 4000, rate), rate
    )


@pytest.mark.parametrize(("rate", "hidden"), [(500, NAMES), (1000, NAMES[1:]), (4000, ())])
def test_a_low_rate_rules_out_only_what_it_could_hold(rate, hidden):
    results = at(rate, s3=True)
    ruled_out = {name for name, value in filter(None, map(change_in, results.events)) if value == "absent"}
    assert ruled_out & set(NAMES) == set(NAMES) - set(hidden)
    assert all(getattr(results.findings, name) == "unknown" for name in hidden)
    assert any(f"sampled at {rate} Hz" in warning for warning in results.warnings) == bool(hidden)
    assert results.findings.s3 == "present" and results.findings.heart_rate_bpm == pytest.approx(72, abs=3)


def test_what_is_heard_is_still_said():
    assert at(999, murmur=True).findings.murmur == "present"
