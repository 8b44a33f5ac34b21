"""The default draws few replicates when that changes nothing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import mne_fband as fb
from mne_fband._edges.method import search
from mne_fband._edges.method.decision import doubtful_levels, enough, stages

from ..helpers import resting, simulate

PLAIN = dict(fmax=20, n_draws=0, rng=0)


def rejection_rate(alpha, n_runs=400_000):
    """Run the sequential test on true p-values that are uniform."""
    rng = np.random.default_rng(0)
    truth, counts, before = rng.random(n_runs), np.zeros(n_runs), 0
    rejected, settled = np.zeros((2, n_runs), bool)
    for n in stages(alpha, 1000):
        counts, before = counts + rng.binomial(n - before, truth), n
        pvalues = (1 + counts) / (1 + n)
        strict, lax = doubtful_levels(alpha, n)
        now = ~settled & ((pvalues <= strict) | (pvalues > lax) | (n == 1000))
        rejected |= now & (pvalues <= alpha)
        settled |= now
    return rejected.mean()


@pytest.mark.parametrize("alpha", [0.02, 0.05, 0.1])
def test_stopping_early_keeps_the_level(alpha):
    assert rejection_rate(alpha) == pytest.approx(alpha, abs=0.0015)


@given(st.floats(0.001, 0.5))
def test_the_doubtful_levels_enclose_alpha(alpha):
    *early, last = stages(alpha, 1000)
    assert last == 1000
    assert enough(alpha) * alpha >= min(10, 1000 * alpha) - 1e-6
    for n in early:
        strict, lax = doubtful_levels(alpha, n)
        assert strict < alpha < lax
        assert binom.cdf(np.floor(strict * (n + 1)) - 1, n, alpha) <= 0.01


@pytest.mark.parametrize("make", [simulate, resting])
def test_a_clear_case_stops_early_with_the_same_edges(make):
    raw = make(60)
    early, full = (fb.compute_bands(raw, n_bootstraps=n, **PLAIN) for n in (None, 1000))
    assert (early.settings.n_bootstraps, full.settings.n_bootstraps) == (100, 1000)
    np.testing.assert_allclose(early.edges, full.edges, atol=0.05)
    assert early == fb.compute_bands(raw, n_bootstraps=100, **PLAIN)


def test_a_doubtful_case_goes_on_as_if_it_had_never_paused(monkeypatch):
    raw = simulate(40)
    monkeypatch.setattr(search, "doubtful_levels", lambda alpha, n: (1e-9, alpha))
    found = fb.compute_bands(raw, n_jobs=2, **PLAIN)
    assert found.settings.n_bootstraps == 1000
    assert found == fb.compute_bands(raw, n_bootstraps=1000, **PLAIN)


def test_the_channels_get_as_many_replicates_as_their_test_needs(raw, bands):
    def count(**options):
        return fb.compute_contributions(raw, bands, **options).settings.n_bootstraps

    assert count() == 200
    assert count(alpha=0.02) == 500
    assert count(correction="fdr") == 1000
    assert count(n_bootstraps=49) == 49


def test_a_long_record_gets_its_replicates_from_pieces():
    raw = simulate(820, sfreq=100, names=["O1", "O2"])
    found = fb.compute_bands(raw, **PLAIN)
    assert found == fb.compute_bands(raw, n_bootstraps=100, **PLAIN)
    np.testing.assert_allclose(found.edges, raw.true_edges, atol=0.25)
