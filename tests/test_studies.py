"""Quick, seeded versions of the studies. Their bounds allow for the few runs."""

from functools import partial

import numpy as np
import pytest

from .studies import cohorts, detection, false_edges, paper_tables, real_alpha
from .studies.common import is_correct, repeat


def mean_of(function, n_runs, *args):
    return np.mean(repeat(partial(function, *args), str(args), n_runs), axis=0)


def test_false_edges(shared_root, monkeypatch):
    monkeypatch.setitem(false_edges.SETTINGS, "relative", dict(n_bootstraps=19))
    rates = [false_edges.rate(name, "relative", 8) for name in false_edges.CASES]
    assert max(rates) <= 3 / 8
    assert np.mean(rates) <= 0.1
    assert false_edges.rate("1/f", "meba", 1) == 1


@pytest.mark.parametrize("name", detection.SCHEMES)
def test_schemes(name):
    assert mean_of(detection.scheme_correct, 8, name, 1000) >= 7 / 8


@pytest.mark.parametrize("name", detection.BANDS)
def test_bands(name):
    assert mean_of(detection.band_correct, 3, name) >= 2 / 3


def test_contributions():
    false, found = mean_of(detection.contribution_errors, 4)
    assert false <= 1 / 4
    assert found >= 0.9


def test_intervals():
    covered, length = mean_of(detection.interval_outcomes, 4, "relative", 1.0).T
    assert covered.mean() >= 7 / 8
    assert length.max() <= 1.25


def test_paper_tables():
    runs = repeat(partial(paper_tables.bootstrap_curves, "L3B", 10, 1000, 100), "", 5)
    found = [paper_tables.search(run, 8) for run in runs]
    assert sum(is_correct(edges, paper_tables.TRUTH, 1 / 16) for edges in found) >= 4


def test_cohorts():
    correct, alone = mean_of(cohorts.weak_outcome, 3)
    assert correct >= 2 / 3
    assert alone < 0.5
    assert mean_of(partial(cohorts.stationary_outcome, n_subjects=3), 8) <= 2 / 8


def test_real_alpha(shared_root):
    scores = []
    for subject in (11, 17, 55, 95):
        raw = real_alpha.read(subject)
        band = real_alpha.relative_band(raw, 0, n_bootstraps=39)
        scores.append(real_alpha.score(band, *real_alpha.yardstick(raw)))
    overlap, inside = np.mean(scores, axis=0)
    assert overlap >= 0.75
    assert inside == 1
