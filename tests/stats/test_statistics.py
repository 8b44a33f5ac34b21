"""The search, the null's summary and the naming of bands, on known answers."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_fband._base.threads import SERIAL
from mne_fband._methods.meba.search import search_as_published
from mne_fband._methods.relative.scales import N_COSINES, scales_of
from mne_fband._stats.bands.found import plain_extents, single_width, without_gaps
from mne_fband._stats.bands.labels import name_bands
from mne_fband._stats.bootstrap import null
from mne_fband._stats.bootstrap.replicates import Replicates
from mne_fband._stats.edges.group_test import _stands_out
from mne_fband._stats.edges.peaks import search_peaks
from mne_fband._stats.signals.series import count_samples_used, window_starts


@given(st.lists(st.integers(1, 60), min_size=1), st.integers(1, 20), st.integers(1, 30))
def test_windows_stay_inside_their_spans(lengths, size, hop):
    lengths = np.array(lengths)
    owner = np.repeat(np.arange(len(lengths)), lengths)
    starts, spans = window_starts(lengths, size, hop)
    samples = starts[:, None] + np.arange(size)
    assert (owner[samples] == spans[:, None]).all()
    assert len(starts) == sum(len(range(0, n - size + 1, hop)) for n in lengths)
    assert count_samples_used(lengths, size, hop) == len(np.unique(samples))


@given(st.integers(0, 999), st.integers(3, 12))
def test_leave_one_out(seed, n):
    values = np.random.default_rng(seed).standard_normal((n, 4))
    for k, scores in enumerate(null.leave_one_out(values)):
        others = np.delete(values, k, axis=0)
        assert_allclose(scores, (values[k] - others.mean(0)) / others.std(0, ddof=1))


@pytest.mark.parametrize("held_bytes", [1, 2**27])
def test_familywise_pvalues_are_uniform(monkeypatch, held_bytes):
    monkeypatch.setattr(null, "HELD_BYTES", held_bytes)
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(300):
        rows = rng.chisquare(5, (80, 2, 10))
        summary = null.summarise(rows[0], iter(rows[1:]), 79)
        pvalues.append(null.familywise(summary.score(rows[0]), summary.maxima).min())
    assert len(summary.held) == (50 if held_bytes == 1 else 79)
    assert_allclose(summary.mean, rows[1:].mean(axis=0))
    assert (summary.counts == (rows[1:] > rows[0]).sum(axis=0)).all()
    assert 0.14 < np.mean(np.array(pvalues) <= 0.2) < 0.26


def test_algorithm_1():
    discrepancy, pvalues = np.zeros((2, 41)), np.ones((2, 41))
    discrepancy[0, [3, 10, 12, 20, 30]] = 9, 8, 7, 6, 5
    # Bin 3 is an end and 12 is beside 10. Bin 20 fails at 0.05 / 33, which stops
    # the first width before it reaches bin 30.
    pvalues[0, [3, 10, 12, 20, 30]] = 0, 0.0015, 0, 0.0016, 0
    discrepancy[1, [16, 25]], pvalues[1, [16, 25]] = (9, 8), (0, 0.002)
    widths = np.array([3, 6])
    edges = search_as_published(discrepancy, pvalues, widths, 0.05)
    assert [(edge.bin, edge.width) for edge in edges] == [(10, 3), (25, 6)]
    assert single_width(edges, widths) == single_width([], widths) == 6
    assert single_width(edges[:1], widths) == 3


def test_step_down_lowers_the_threshold_but_no_pvalue():
    evidence, maxima = np.ones((1, 40)), np.zeros((99, 40))
    evidence[0, [10, 30]] = 9, 4
    maxima[:10, 11], maxima[0, 11] = 5, 10
    edges = search_peaks(evidence, evidence, maxima, np.array([3]), 0.05, lambda x: x)
    assert [(edge.bin, edge.pvalue) for edge in edges] == [(10, 0.02), (30, 0.02)]


def group_edges(scores):
    maxima = np.full((99, 80), 4.0)

    def accept(edge):
        return edge if _stands_out(scores, scores, 1, edge) else None

    edges = search_peaks(scores, scores, maxima, np.array([6]), 0.05, accept)
    return [edge.bin for edge in edges]


def test_ripples_on_a_significant_plateau_are_no_edges():
    scores = np.r_[0, 10 + 0.5 * np.sin(np.arange(78)), 0][None]
    scores[0, [20, 60]] = 20, 15
    assert group_edges(scores) == [20, 60]


def test_pairs_do_not_echo_power():
    scores = np.ones((2, 80))
    scores[0, 10] = 12  # power
    scores[1, [18, 58]] = 11, 12  # pairs
    assert group_edges(scores) == [10, 58]
    scores[0, 10] = 5  # too weak to leak
    assert group_edges(scores) == [10, 18, 58]


@pytest.mark.parametrize(
    ("edges", "depths", "expected"),
    [
        ([6, 9, 12], [1, 3, 5, 1], {"alpha": (1, 2)}),
        ([4, 7, 15, 25], [1, 6, 1, 5, 1], {"theta": (0, 1), "beta": (2, 3)}),
        ([10], [5, 1], {}),
    ],
)
def test_names(edges, depths, expected):
    extents = without_gaps(np.array(depths), plain_extents(len(edges)))
    assert name_bands(np.array(edges), np.array(depths), extents) == expected


def test_pieces_of_surrogates_stand_for_whole_ones():
    def variances(n_pieces, rng):
        pieces = np.split(rng.standard_normal((1600, 300)), n_pieces)
        return np.array([scales_of(len(x)).variances_of(x) for x in pieces])

    def replicates(n):
        own = partial(variances, n), lambda x: x, n, n, N_COSINES
        return Replicates(*own, (0, 0), SERIAL, "")

    whole, cut = (np.array([*replicates(n).between(0, 200)]) for n in (1, 8))
    spread = whole.std(axis=(0, 2))
    assert_allclose(
        (cut.mean(axis=(0, 2)) - whole.mean(axis=(0, 2))) / spread, 0, atol=0.05
    )
    assert_allclose(cut.std(axis=(0, 2)) / spread, 1.02, atol=0.04)
    staged = replicates(8)
    assert_array_equal([*staged.between(0, 203), *staged.between(203, 230)][:200], cut)
    assert_array_equal(list(staged.between(101, 107)), cut[101:107])
