"""Every kernel against its slow twin, and the published method against its authors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

import mne_fband as fb
from mne_fband._edges.kernels import colour
from mne_fband._edges.meba.statistic import Meba, local_roots
from mne_fband._edges.method.components import band_powers
from mne_fband._spectra.lanes import LocalSpectra
from mne_fband._spectra.settings import Settings
from mne_fband._spectra.spectrogram import Series

from .. import naive

seeds = st.integers(0, 2**16)


def fit(method, spans, size, hop, low, high, widths):
    """Build an estimator whose bins are 1 Hz apart."""
    settings = Settings(
        "", size, low, high, 1, hop / size, widths, False, 2, 0, 0.05, 0
    )
    series = Series(np.hstack(spans), np.array([x.shape[1] for x in spans]))
    return method(series, settings)


def draw_spans(seed, p, lengths):
    rng = np.random.default_rng(seed)
    mixing = rng.standard_normal((p, p))
    return [
        mixing @ rng.standard_normal((p, n)) * np.linspace(1, 3, n) + 5 for n in lengths
    ]


@given(
    seeds,
    st.integers(1, 5),
    st.lists(st.integers(26, 330), min_size=1, max_size=3),
    st.sampled_from([22, 25, 26]),
    st.integers(0, 2),
)
def test_meba_discrepancy_and_components(seed, p, lengths, size, low):
    spans, high, widths = draw_spans(seed, p, lengths), size // 2, (1, 2, 4)
    meba = fit(Meba, spans, size, 1, low, high, widths)
    periodograms = naive.local_periodograms(spans, size)
    expected = np.full((3, high - low + 1), np.nan)
    for row, width in zip(expected, widths, strict=True):
        for centre in range(low + width, high - width + 1):
            row[centre - low] = naive.meba_components(periodograms, centre, width).sum()
    assert_allclose(meba.curves(meba.observed), expected, rtol=1e-8)
    assert_allclose(meba.curves(meba.observed.astype("f4")), expected, rtol=1e-3)

    entries = meba.components(meba.observed, np.array([4, 5]), np.array([4, 2]))
    for row, centre, width in zip(entries, (4, 5), (4, 2), strict=True):
        matrix = naive.meba_components(periodograms, low + centre, width)
        assert_allclose(row, matrix[np.tril_indices(p)], rtol=1e-8)


@pytest.mark.parametrize("hop", [3, 40])
def test_meba_step_keeps_each_samples_nearest_window(hop):
    (x,) = spans = draw_spans(0, 3, [3000])
    meba = fit(Meba, spans, 32, hop, 0, 16, (4,))
    every = naive.local_periodograms(spans, 32)[15 : 3000 - 16][::hop]
    nearest = np.rint((np.arange(x.shape[1]) - 15) / hop).clip(0, len(every) - 1)
    expected = naive.meba_components(every[nearest.astype(int)], 7, 4).sum()
    assert_allclose(meba.curves(meba.observed)[0, 7], expected, rtol=1e-8)


@given(seeds, st.integers(1, 4), st.integers(20, 80))
def test_meba_replicate(seed, p, n_times):
    (x,) = draw_spans(seed, p, [n_times])
    draws = np.random.default_rng(seed + 1).standard_normal(x.shape)
    ours = colour(local_roots(x - x.mean(axis=1, keepdims=True)), draws)
    assert_allclose(ours, naive.meba_replicate(x, draws), atol=1e-7)


@given(seed=seeds, p=st.integers(1, 4), length=st.integers(130, 900))
def test_band_courses(seed, p, length):
    data = draw_spans(seed, p, [length])[0]
    settings = Settings(
        "relative", 1.0, 1 / 32, 10 / 32, 32.0, 16.0, (3 / 32,), False, 2, 0, 0.05, 0
    )
    series, ranges = Series(data, np.array([length])), np.array([[2.5, 6.5]]) / 32
    found = band_powers(series, settings, ranges)[0]
    expected = (
        signal.spectrogram(data, 1, "hann", 32, 16, detrend="linear")[2][:, 3:7]
        .mean(axis=1)
        .T
    )
    assert_allclose(found / found.mean(0), expected / expected.mean(0), rtol=1e-4)


@pytest.mark.parametrize("size", [2, 15, 64, 34, 96, 360, 385, 52])
@given(seed=seeds, p=st.sampled_from([1, 7, 16]), n_windows=st.integers(2, 5))
def test_local_spectra(size, seed, p, n_windows):
    rng = np.random.default_rng(seed)
    x, starts = rng.standard_normal((900, p)), rng.integers(0, 900 - size, n_windows)
    starts[0], starts[-1] = -size // 2, 900 - size + size // 3
    spectra = LocalSpectra(size, np.arange(size // 2 + 1))
    out = np.full(spectra.shape(n_windows, 32), np.nan, "f4")
    spectra.fill(x, starts, out, 16)
    z = out[:, :, 0, 16 : 16 + p] + 1j * out[:, :, 1, 16 : 16 + p]
    expected = naive.tapered_spectra(x, starts, size, 0, size // 2)
    assert_allclose(z, expected, atol=1e-3)
    assert np.isnan(out[..., :16]).all()
    assert not out[..., 16 + p :].any()
    starts = rng.integers(0, 900 - size, 141)
    power = np.abs(naive.tapered_spectra(x, starts, size, 0, size // 2)) ** 2
    summed = power[0:140:2] + power[1::2]
    assert_allclose(spectra.power(x, starts, 2)[..., :p], summed, 1e-3, 1e-4)


def read_reference(root, name, **options):
    return np.loadtxt(root / "reference" / f"{name}.csv", delimiter=",", **options).T


def test_authors_discrepancy_and_null(shared_root):
    x = read_reference(shared_root, "series")
    width, centre, observed, mean, sd = read_reference(
        shared_root, "discrepancy", skiprows=1
    )
    bands = fb.compute_bands_array(
        x, 54, "meba", widths=[3, 6, 9], standardize=False, rng=0
    )
    # Their sum runs from k = 0 to W - 1, and the paper's from 1 to W.
    cells, factor = (
        ((width.astype(int) - 4) // 3, centre.astype(int)),
        (width - 1) / width,
    )
    assert_allclose(bands.discrepancy[cells] * factor, observed, rtol=1e-10)
    assert np.all(
        np.abs(bands.null_mean[cells] * factor - mean) < 4 * sd * np.sqrt(2 / 1000)
    )
    assert_allclose(bands.null_sd[cells] * factor, sd, rtol=0.15)


def test_authors_bootstrap_series(shared_root):
    x, draws, expected = (
        read_reference(shared_root, name)
        for name in ("series", "normal_draws", "replicate")
    )
    ours = colour(local_roots(x - x.mean(axis=1, keepdims=True)), draws)
    assert_allclose(ours, expected, atol=1e-6)
