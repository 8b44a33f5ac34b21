"""Every kernel against its slow twin, and the published method against its authors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from scipy.interpolate import make_lsq_spline

import mne_fband as fb
from mne_fband._kernels.meba import colour
from mne_fband._kernels.relative import FLOOR
from mne_fband._methods.meba.null import local_roots
from mne_fband._methods.meba.statistic import Meba
from mne_fband._methods.relative.channels import Matrices
from mne_fband._methods.relative.search.flanks import Flanks
from mne_fband._methods.relative.search.proposals import Proposal
from mne_fband._methods.relative.search.statistic import Relative
from mne_fband._methods.relative.steady import Steady
from mne_fband._methods.relative.whiten import reduced_size, remove_drift
from mne_fband._planning.settings import Settings
from mne_fband._stats.edges.modulation import leading_vectors
from mne_fband._stats.signals.band_powers import BandPowers
from mne_fband._stats.signals.series import Series
from mne_fband._stats.signals.spectra import LocalSpectra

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
    assert_allclose(meba.curves(meba.observed)[0], expected, rtol=1e-8)
    assert_allclose(meba.curves(meba.observed.astype("f4"))[0], expected, rtol=1e-3)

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
    assert_allclose(meba.curves(meba.observed)[0, 0, 7], expected, rtol=1e-8)


@given(seeds, st.integers(1, 4), st.integers(20, 80))
def test_meba_replicate(seed, p, n_times):
    (x,) = draw_spans(seed, p, [n_times])
    draws = np.random.default_rng(seed + 1).standard_normal(x.shape)
    ours = colour(local_roots(x - x.mean(axis=1, keepdims=True)), draws)
    assert_allclose(ours, naive.meba_replicate(x, draws), atol=1e-7)


@given(
    seeds,
    st.sampled_from([1, 3, 8, 11, 16, 19]),
    st.lists(st.integers(130, 900), min_size=1, max_size=2),
)
def test_relative_discrepancy_and_components(seed, p, lengths):
    widths, centres = (3, 6), np.array([2, 9, 16])
    relative = fit(Relative, draw_spans(seed, p, lengths), 64, 16, 2, 20, widths)
    x, frames = (
        np.hstack(relative.blocks),
        (relative.starts, reduced_size(relative.grid)),
    )
    z = naive.tapered_spectra(x, *frames, 2, 20)
    channels, paired = z[..., np.argsort(relative.order)], z[..., :8]
    rhythm = Proposal(7.2, 11.9, np.arange(p) % 3 != 1, True, True)
    flanks = Flanks.of([rhythm], relative.grid, p, relative.covariance)
    sample = relative.sample(relative.blocks)
    curves, variances = relative.pool(flanks, relative.measure(sample, flanks)[0])
    assert flanks.bounds.tolist() == [[[0, 7], [8, 10], [8, 12], [10, 12], [13, 19]]]
    expected = naive.flank_variances(channels, flanks.bounds[0]) * rhythm.channels
    x = x[:, np.argsort(relative.order)]
    band = naive.tapered_spectra(x, *frames, 9, 13, False).reshape(-1, p)
    axes = np.linalg.svd(np.vstack([band.real, band.imag]), False)[2][:8]
    mixed = naive.tapered_spectra(x @ axes.T, *frames, 2, 20)
    mixed = naive.flank_variances(mixed, flanks.bounds[0])
    expected = np.r_[expected.mean(axis=2), expected.max(axis=2), mixed.sum(axis=2)]
    assert_allclose(variances[:, 0], expected, rtol=2e-3, atol=1e-5)
    assert np.isnan(curves[..., [0, 1, -2, -1]]).all()
    for w, width in enumerate(widths):
        for centre in centres:
            single, pairs = (
                naive.variance_by_scale(
                    naive.relative_differences(x, centre, width, FLOOR)
                )
                for x in (channels, paired)
            )
            single = np.einsum("saa->sa", single)
            expected = np.r_[
                single.mean(axis=1), single.max(axis=1), pairs.mean(axis=(1, 2))
            ]
            assert_allclose(curves[:, w, centre], expected, rtol=2e-3, atol=1e-6)


@given(
    st.integers(0, 2**31), st.sampled_from([1, 3, 16, 19, 37]), st.integers(130, 900)
)
def test_relative_components(seed, p, length):
    centres, widths = np.array([2, 9, 16]), np.array([3, 6, 4])
    relative = fit(Steady, draw_spans(seed, p, [length]), 64, 16, 2, 20, (3, 6))
    samples, size = np.hstack(relative.blocks), reduced_size(relative.grid)
    z = naive.tapered_spectra(samples, relative.starts, size, 2, 20)[..., :p]
    rows, columns = np.tril_indices(p)
    both = Matrices(relative, centres, widths).measure(relative.blocks, [False, True])
    for pairs, found in zip(("all", "lagged"), both[0].swapaxes(0, 1), strict=True):
        for k, (centre, width) in enumerate(zip(centres, widths, strict=True)):
            delta = naive.relative_differences(z, centre, width)
            expected = naive.variance_by_scale(delta)
            if pairs == "lagged":
                lagged = naive.lagged_differences(z, centre, width)
                halves = map(naive.variance_by_scale, np.split(lagged, [len(z) // 2]))
                expected = np.where(np.eye(p), expected, np.minimum(*halves))
            expected = expected[:, rows, columns]
            assert_allclose(found[:, k], expected, atol=2e-4, rtol=1e-3)


@given(seed=seeds, p=st.integers(1, 4), length=st.integers(130, 900))
def test_band_courses(seed, p, length):
    data = draw_spans(seed, p, [length])[0]
    settings = Settings(
        "relative", 1.0, 2 / 64, 20 / 64, 64.0, 16.0, (6 / 64,), False, 2, 0, 0.05, 0
    )
    series, ranges = Series(data, np.array([length])), np.array([[2.5, 6.5]]) / 32
    found = BandPowers.of(series, settings, ranges).power[0]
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
    assert_allclose(z / np.sqrt(np.mean(np.abs(z) ** 2, axis=0)), expected, atol=1e-3)
    assert np.isnan(out[..., :16]).all()
    assert not out[..., 16 + p :].any()


def test_relative_replicates_keep_the_cross_spectrum():
    relative = fit(Relative, draw_spans(0, 19, [1024]), 64, 16, 1, 31, (4,))
    drawn = np.hstack(list(relative.surrogates().draw(np.random.default_rng(0))))
    before, after = (
        np.fft.rfft(x, axis=0) for x in (np.hstack(relative.blocks), drawn)
    )
    products = [np.einsum("fa,fb->fab", x, x.conj()) for x in (before, after)]
    assert_allclose(*products, atol=1e-4 * np.abs(products[0]).max())
    assert abs(np.corrcoef(relative.blocks[0][:, 0], drawn[:, 0])[0, 1]) < 0.3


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


@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 1000))
def test_leading_vectors(n_rows, n_columns, seed):
    matrices = np.random.default_rng(seed).standard_normal((3, n_rows, n_columns))
    vectors = leading_vectors(matrices.astype("f4"))
    reached = np.linalg.norm(np.einsum("bt,bta->ba", vectors, matrices), axis=1)
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), 1, rtol=1e-5)
    np.testing.assert_allclose(reached, np.linalg.svd(matrices)[1][:, 0], rtol=1e-3)
    assert not leading_vectors(0 * matrices).any()


def test_a_long_drift_is_fitted_nearly_as_from_every_sample():
    times, size = np.arange(40_001.0), 100
    data = np.random.default_rng(0).standard_normal((2, len(times)))
    data += 50 * np.sin(times / 900) + times / 10
    knots = np.pad(np.linspace(0, times[-1], 201), 3, mode="edge")
    exact = data - make_lsq_spline(times, data.T, knots)(times).T
    np.testing.assert_allclose(remove_drift(data, size), exact, atol=0.05)
