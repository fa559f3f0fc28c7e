from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from stethos.tools.research.accuracy import tables
from stethos.tools.research.accuracy.figures import Figure
from stethos.tools.research.accuracy.heart import labelled_timing


def of(subject, source="here"):
    return SimpleNamespace(subject=str(subject), source=source)


@pytest.mark.parametrize("hits", [0, 7, 40])
def test_one_case_a_subject_gets_wilsons_interval(hits):
    found = Figure("", [(of(n), n < hits) for n in range(40)]).overall
    assert found[:3] == pytest.approx((hits / 40, *stats.binomtest(hits, 40).proportion_ci(method="wilson")))


@pytest.mark.parametrize("statistic", [None, np.mean])
def test_repeating_a_subjects_cases_does_not_narrow_the_interval(statistic):
    cases = [(of(n), n < 7) for n in range(40)]
    once, often = (Figure("", cases * times, statistic).overall for times in (1, 9))
    assert often[:3] == pytest.approx(once[:3]) and (often.cases, often.subjects) == (360, 40)


def test_the_interval_of_a_share_covers_the_truth_when_subjects_differ():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        chances = rng.beta(1.6, 0.4, 40)  # 0.8 on average
        found = Figure("", [(of(n), rng.random() < p) for n, p in enumerate(chances) for _ in range(6)]).overall
        covered += found.low <= 0.8 <= found.high
    assert 0.91 < covered / 300 < 0.99


def test_a_table_has_each_collection_and_its_name_stays_text():
    cases = [(of(1, "a|b"), 1.0), (of(2, "c"), 3.0), (of(2, "c"), 5.0)]
    *_, row = tables.markdown([Figure("Loss", cases, np.mean, ".1f")])
    assert row == r"| Loss | 3.0 (1.0 to 4.0), n = 3 from 2 | a\|b 1.0, n = 1; c 4.0, n = 2 from 1 |"


@pytest.mark.parametrize(
    ("label", "murmur", "timing"),
    [
        ("CAD, diastolic", "faint", "diastolic"),
        ("CAD", "present", None),
        ("Late Systolic Murmur", "", "systolic"),
        ("Apex, Mid Sys Click, Supine, Bell", "", None),
        ("Apex, Sys Click & Dias Mur", "", "diastolic"),
        ("Aortic, Sys & Dias Mur, Sitting, Bell", "", "both"),
    ],
)
def test_a_murmurs_timing_is_read_from_its_label(label, murmur, timing):
    assert labelled_timing(SimpleNamespace(label=label, murmur=murmur)) == timing
