"""Windows, the paper's search and the naming of bands, on known answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_fband._edges.meba import search_as_published
from mne_fband._edges.method.edges import name_bands, plain_extents, without_gaps
from mne_fband._spectra.spectrogram import count_samples_used, window_starts


@given(st.lists(st.integers(1, 60), min_size=1), st.integers(1, 20), st.integers(1, 30))
def test_windows_stay_inside_their_spans(lengths, size, hop):
    lengths = np.array(lengths)
    owner = np.repeat(np.arange(len(lengths)), lengths)
    starts, spans = window_starts(lengths, size, hop)
    samples = starts[:, None] + np.arange(size)
    assert (owner[samples] == spans[:, None]).all()
    assert len(starts) == sum(len(range(0, n - size + 1, hop)) for n in lengths)
    assert count_samples_used(lengths, size, hop) == len(np.unique(samples))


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
