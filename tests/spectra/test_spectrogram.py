"""The spectrogram and what is built on it, against SciPy and slow twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from mne_fband._spectra.lines import Lines
from mne_fband._spectra.settings import Grid
from mne_fband._spectra.spectrogram import MeanDensity, regrid, spectrogram
from mne_fband._spectra.subtraction import subtract_lines

SEEDS, CUTS = st.integers(0, 2**31), st.lists(st.integers(1, 900), max_size=4)
GRID = Grid(size=64, hop=16, low=2, high=30, widths=np.empty(0))


@given(SEEDS, st.integers(64, 900), st.sampled_from([16, 32, 100]), CUTS)
def test_it_is_scipys_however_the_samples_arrive(seed, length, hop, cuts):
    data = np.random.default_rng(seed).normal(7, 1, (2, length)) + np.arange(length)
    pieces = np.split(data, sorted(cuts), axis=1)
    found = np.vstack([*spectrogram(pieces, data.shape, 64, hop, 50)])
    expected = [
        signal.periodogram(data[:, k : k + 64], 50, "hann", detrend="linear")[1]
        for k in range(0, length - 63, hop)
    ]
    assert_allclose(found[..., 2:-1], np.array(expected)[..., 2:-1], rtol=1e-6)


@given(SEEDS, st.integers(64, 1500), CUTS)
def test_the_fine_spectrum_weighs_each_sample_as_the_short_windows_do(
    seed, length, cuts
):
    rng, times = np.random.default_rng(seed), np.arange(length)
    envelope = 1 + np.sin(times / 100 + rng.uniform(0, 6))
    data = (envelope * np.sin(2 * np.pi * times / 4.3))[None]
    density = MeanDensity(GRID, 1.0, length)
    passed = np.hstack([*density.watch(np.split(data, sorted(cuts), axis=1), length)])
    freqs, decibels = density.result()
    coarse = signal.welch(data, 1.0, "hann", 64, 48)[1]
    assert np.array_equal(passed, data)
    total = np.sum(10 ** (decibels / 10)) * freqs[1]
    assert total == pytest.approx(coarse.sum() / 64, rel=0.01)


@given(SEEDS, st.sampled_from([1, 3, 20]))
def test_regridding_keeps_a_straight_spectrum_and_a_tones_power(seed, finer):
    freqs, wanted = np.arange(50 * finer) / finer, np.arange(5.0, 40)
    assert_allclose(regrid(1 + freqs[None], freqs, wanted)[0], 1 + wanted, rtol=1e-5)
    tone = np.zeros(len(freqs))
    tone[np.random.default_rng(seed).integers(10 * finer, 30 * finer)] = finer
    assert regrid(tone[None], freqs, wanted).sum() == pytest.approx(1, abs=0.01)


@given(SEEDS, st.floats(8, 40), st.sampled_from([5, 10, np.inf]), CUTS)
def test_a_subtracted_line_leaves_the_noise_as_it_was(seed, freq, period, cuts):
    rng, times = np.random.default_rng(seed), np.arange(6000) / 100
    noise = rng.standard_normal((4, len(times)))
    on = (times + rng.uniform(0, 5)) // period % 2 == 0
    tone = 5 * on * np.sin(2 * np.pi * freq * times + rng.uniform(0, 6, (4, 1)))
    lines = Lines(np.r_[freq + 0.05], np.r_[0.4], np.r_[False], np.r_[False])
    pieces = np.split(noise + tone, sorted(cuts), axis=1)
    cleaned = np.hstack([*subtract_lines(pieces, len(times), lines, 100)])
    (freqs, before), (_, after) = (
        signal.welch(x, 100, nperseg=100) for x in (noise, cleaned)
    )
    near = np.abs(freqs - freq) < 3
    assert_allclose(after.mean(0)[near], before.mean(0)[near], rtol=0.3)


def test_subtracting_a_slow_line_beside_blinks_adds_nothing():
    rng, times = np.random.default_rng(0), np.arange(6000) / 100
    blinks = np.exp(-(((times - rng.uniform(0, 60, (20, 1))) / 0.1) ** 2)).sum(axis=0)
    noise = np.cumsum(rng.standard_normal((4, 6000)), axis=1) / 10 + 20 * blinks
    lines = Lines(np.array([1.25]), np.array([0.4]), *np.zeros((2, 1), bool))
    pulse = np.sin(2 * np.pi * 1.25 * times)
    cleaned = np.hstack([*subtract_lines([noise + pulse], 6000, lines, 100)])
    before, after = (signal.welch(x, 100, nperseg=100)[1] for x in (noise, cleaned))
    assert_allclose(after.mean(0)[3:], before.mean(0)[3:], rtol=0.2)
