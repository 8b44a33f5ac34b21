"""Quick, seeded versions of the studies. Their bounds allow for the few runs."""

from functools import partial

import mne
import numpy as np
import pytest

from .. import shared
from . import (
    cohorts,
    confounds,
    detection,
    false_edges,
    maps,
    paper_tables,
    real_alpha,
    rhythm_people,
    rhythm_signals,
    rhythm_simulations,
)
from .common import is_correct, repeat
from .rhythm_common import icc


def mean_of(function, n_runs, *args):
    return np.mean(repeat(partial(function, *args), str(args), n_runs), axis=0)


def test_false_edges(shared_root, monkeypatch):
    monkeypatch.setitem(false_edges.SETTINGS, "relative", dict(n_bootstraps=19))
    rates = [false_edges.rate(name, "relative", 3) for name in false_edges.CASES]
    assert max(rates) <= 1 / 3
    assert np.mean(rates) <= 0.1
    assert false_edges.rate("1/f", "meba", 1) == 1


@pytest.mark.parametrize("name", detection.SCHEMES)
def test_schemes(name):
    assert mean_of(detection.scheme_correct, 4, name, 1000) >= 3 / 4


@pytest.mark.parametrize("name", detection.BANDS)
def test_bands(name):
    assert mean_of(detection.band_correct, 1, name) == 1


def test_regression_on_unequal_groups():
    design = confounds.DESIGNS["20 people, and 5 with 4 times the scatter"]
    assert 0.01 <= mean_of(confounds.is_false, 150, *design) <= 0.12


def test_contributions():
    false, found = mean_of(detection.contribution_errors, 4)
    assert false <= 1 / 4
    assert found >= 0.9


def test_leading_channels():
    other, carriers = mean_of(maps.leaders, 4, 1.0)
    assert other <= 1 / 4
    assert carriers >= 0.7


def test_lagged_pairs():
    assert mean_of(maps.lagged_pairs, 6, 1.0, 0)[0] <= 1 / 3
    assert mean_of(maps.lagged_pairs, 2, 4.0, 0.03)[1] >= 0.7


def test_intervals():
    covered, length = mean_of(detection.interval_outcomes, 4, "relative", 1.0, 75).T
    assert covered.mean() >= 7 / 8
    assert length.max() <= 0.7


def test_paper_tables():
    runs = repeat(partial(paper_tables.bootstrap_curves, "L3B", 10, 1000, 100), "", 5)
    found = [paper_tables.search(run, 8) for run in runs]
    assert sum(is_correct(edges, paper_tables.TRUTH, 1 / 16) for edges in found) >= 4


def test_cohorts():
    assert mean_of(partial(cohorts.stationary_outcome, n_subjects=2), 2) == 0


def test_real_alpha(shared_root):
    scores = []
    for subject in (11, 17, 55):
        raw = real_alpha.read(subject)
        band = real_alpha.relative_band(raw, 0, n_bootstraps=39)
        scores.append(real_alpha.score(band, *real_alpha.yardstick(raw)))
    shared_part, inside = np.mean(scores, axis=0)
    assert shared_part >= 0.75
    assert inside == 1


@pytest.mark.parametrize("name", rhythm_signals.NO_RHYTHM)
def test_false_rhythms(name):
    assert mean_of(rhythm_simulations.any_rhythm, 3, name, (8, 120)) <= 1 / 3


def test_coverage_of_rhythms():
    short, long = (
        mean_of(rhythm_simulations.covered, 12, "Gaussian in power", (4, x))
        for x in (30, 240)
    )
    assert 0.85 <= np.mean(short[:-1]) < 1
    assert long[-1] < short[-1] / 1.5


def test_intervals_hold_what_a_long_recording_gives():
    shares = mean_of(rhythm_simulations.covers_the_long_run, 8, rhythm_simulations.OWN)
    assert 0.85 <= shares.mean() < 1


def test_mu_beside_alpha():
    assert mean_of(rhythm_simulations.parted, 5, "Gaussian in power") >= 4 / 5


def test_rhythms_of_real_people(shared_root):
    with mne.use_log_level("error"):
        paths = shared.list_set("rest19")[-10:]
        scores = rhythm_people.score(
            [rhythm_people.person([rhythm_people.ours], x) for x in paths]
        )
    assert scores["center"] >= 0.85
    assert 0.9 <= scores["gain"] <= 1.1
    assert 0.3 <= scores["z"] <= 1


def test_the_intraclass_correlation():
    # Shrout and Fleiss (1979) give 0.29 for these ratings.
    ratings = [
        [9, 2, 5, 8],
        [6, 1, 3, 2],
        [8, 4, 6, 8],
        [7, 1, 2, 6],
        [10, 5, 6, 9],
        [6, 2, 4, 7],
    ]
    assert icc(np.array(ratings)) == pytest.approx(0.29, abs=0.005)
