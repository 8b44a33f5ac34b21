"""The parts of the rhythm model, each against a slow and obvious twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from mne_fband._kernels.shapes import find_centres, move_shape, own_spectra
from mne_fband._methods.rhythms import constants
from mne_fband._methods.rhythms.measure.declared import condition
from mne_fband._methods.rhythms.measure.weights import draw_weights
from mne_fband._methods.rhythms.model import shape
from mne_fband._methods.rhythms.model.background import SmoothBackground, shape_prior
from mne_fband._methods.rhythms.model.prior import Prior
from mne_fband._methods.rhythms.population.matching import match_rhythms
from mne_fband._planning.settings import Grid
from mne_fband._spectra.blocks import (
    MULTIPLES,
    Blocks,
    log_spectra,
    noise_of,
)
from mne_fband._spectra.segments import accumulate, pool

from .. import naive

GRID = Grid(size=64, hop=16, low=2, high=30, widths=np.empty(0))
FREQS = np.arange(2, 31) / 2
SFREQ = 32
SEEDS = st.integers(0, 2**31)


def spectra_of(spans, cuts=()):
    blocks = Blocks.of(np.array([span.shape[1] for span in spans]), GRID)
    pieces = [np.split(span, sorted(cuts), axis=1) for span in spans]
    return blocks, list(log_spectra(pieces, blocks, GRID, SFREQ, len(spans[0]), True))


@given(
    SEEDS,
    st.lists(st.integers(64, 700), min_size=1, max_size=3),
    st.lists(st.integers(1, 700), max_size=4),
)
def test_spectra_do_not_depend_on_how_the_samples_arrive(seed, lengths, cuts):
    rng = np.random.default_rng(seed)
    spans = [5 + rng.standard_normal((2, length)) for length in lengths]
    blocks, chunks = spectra_of(spans, cuts)
    expected = np.concatenate(
        [
            naive.block_spectra(span, blocks.sizes[blocks.spans == k], 64, SFREQ)
            for k, span in enumerate(spans)
        ]
    )[..., 2:31]
    expected -= np.array([noise_of(n).bias for n in blocks.sizes])[:, None, None]
    found = np.concatenate([chunk.decibels for chunk in chunks])
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert blocks.sizes.sum() == sum((length - 64) // 16 + 1 for length in lengths)
    sums = sum(chunk.coupling.sum(axis=0) for chunk in chunks)
    for k, multiple in enumerate(MULTIPLES):
        expected = sum(naive.coupling(span, 64, 2, 30, multiple) for span in spans)
        np.testing.assert_allclose(sums[:, k, : expected.shape[1]], expected, atol=1e-4)
        assert not sums[:, k, expected.shape[1] :].any()


def test_the_noise_of_one_window_is_that_of_a_log_exponential():
    noise = noise_of(1)
    assert noise.bias == pytest.approx(-np.euler_gamma / shape.NEPERS, abs=0.06)
    assert noise.covariance[0] == pytest.approx(np.pi**2 / 6 / shape.NEPERS**2, 0.03)


def stretches_of(seed, lengths=(900, 99)):
    rng = np.random.default_rng(seed)
    blocks, chunks = spectra_of([rng.standard_normal((3, n)) for n in lengths])
    decibels = np.concatenate([chunk.decibels for chunk in chunks])
    return blocks, decibels, accumulate(chunks, blocks, (3, GRID.n_bins))


@given(SEEDS)
def test_stretches_add_up_to_the_blocks(seed):
    blocks, decibels, data = stretches_of(seed)
    errors = [noise_of(n) for n in blocks.sizes]
    weights = np.array([1 / error.covariance[0] for error in errors])
    total = 0
    for weight, block in zip(weights / weights.sum(), decibels, strict=True):
        for row in block - block.mean(axis=1, keepdims=True):
            total += weight * np.outer(row, row) / len(block)
    np.testing.assert_allclose(
        data.steady + data.varying + data.noise, total, atol=1e-9
    )
    np.testing.assert_allclose(data.means, np.average(decibels, 0, weights))
    power = [10 ** ((a + b.bias) / 10) for a, b in zip(decibels, errors, strict=True)]
    np.testing.assert_allclose(
        data.welch, np.average(power, 0, blocks.sizes), rtol=0.05
    )


def test_weights_give_students_interval_of_a_mean():
    data = stretches_of(0, [112] * 6)[2]
    values = data.decibels[:, 0, 0]
    weights = draw_weights(data, 40000, np.random.default_rng(0)).whole
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert weights[0] @ values == pytest.approx(values.mean())
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    ends = np.quantile(weights[1:] @ values, [0.025, 0.975])
    assert np.ptp(ends) == pytest.approx(high - low, rel=0.04)


def test_a_condition_is_resampled_by_itself():
    first, second = stretches_of(0)[2], stretches_of(1, [2000])[2]
    weights = draw_weights(pool([first, second]), 9, np.random.default_rng(0))
    n = len(first.shares)
    assert not weights.conditions[0][:, n:].any()
    assert not weights.conditions[1][:, :n].any()
    assert np.ptp(weights.whole[:, :n].sum(axis=1)) < 1e-12


def test_copies_of_a_channel_count_as_one():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((8, 9000))
    for rows, expected in ((data, 8), (data[[0] * 8], 1), (data[[0, 1] * 4], 2)):
        blocks, chunks = spectra_of([rows])
        data = accumulate(chunks, blocks, (8, GRID.n_bins))
        assert data.n_channels == pytest.approx(expected, rel=0.1)


def some_rhythm(rng):
    values = np.log([8, 3, 1, 2.3]) + rng.normal(0, [0.1, 0.2, 0.3, 0.2])
    return np.r_[values, rng.uniform(5, 20)]


@given(SEEDS)
def test_the_fitted_shape_is_the_least_squares_one(seed):
    rng = np.random.default_rng(seed)
    truth, mask = some_rhythm(rng), np.arange(len(FREQS)) == rng.integers(len(FREQS))
    background, prior = SmoothBackground.of(FREQS, mask, True), shape_prior(5)

    def curve(values):
        return shape.tapered_shapes(values, values[4], FREQS) * values[4]

    def cost(values):
        left = spectrum - spectrum.mean() - curve(values)
        return left @ background.precision @ left + np.sum(
            (prior @ (values - mean)) ** 2
        )

    spectrum = (
        curve(truth) - 9 * np.log(FREQS) + 50 * mask + rng.normal(0, 0.3, len(FREQS))
    )
    mean = background.typical(np.array(8.0), 8)
    (values,), (fitted,) = background.fit(spectrum[None], mean, mean, prior, 1.0)
    np.testing.assert_allclose(fitted, curve(values), atol=2e-3)
    assert cost(values) < optimize.minimize(cost, truth).fun + 0.02


@given(SEEDS, st.floats(-3, 3))
def test_a_moved_shape_and_its_slope(seed, shift):
    values = some_rhythm(np.random.default_rng(seed))
    found = np.zeros((2, 1, len(FREQS)))
    move_shape(values, np.array([shift]), np.arange(1, 32) / 2, found)
    below, curve, above = (
        shape.tapered_shapes(values, values[4], FREQS - shift - x)
        for x in (-1e-5, 0, 1e-5)
    )
    np.testing.assert_allclose(found[:, 0], [curve, (above - below) / 2e-5], atol=1e-2)


def test_the_background_of_a_few_spectra_is_that_of_the_smoother():
    rng = np.random.default_rng(0)
    background = SmoothBackground.of(FREQS, FREQS == 9, True)
    spectra, ignored = rng.normal(-100, 3, (2, len(FREQS))), 9 * rng.random(len(FREQS))
    np.testing.assert_allclose(
        background.under(spectra, ignored), spectra @ background.smoother(ignored), 1e-5
    )


@given(SEEDS, st.floats(0.1, 300))
def test_centres(seed, faint):
    rng = np.random.default_rng(seed)
    values, found = some_rhythm(rng), np.empty((1, 2))
    curve = values[4] * shape.shapes(values, FREQS) + rng.standard_normal(len(FREQS))
    find_centres(curve[None], FREQS, 7.0, 10.0, 3.0, faint, 4, found)
    np.testing.assert_allclose(
        found[0], naive.centre_of(curve, FREQS, 7, 10, 3, faint, 4), 1e-5
    )


@given(SEEDS)
def test_own_power_and_bandwidth(seed):
    rng, fine = np.random.default_rng(seed), np.arange(1, 15, 1e-3)
    values = some_rhythm(rng)
    ground = -rng.uniform(0, 9) * np.log(FREQS)
    found = np.empty((1, 2))
    own_spectra(values[None], FREQS, ground[None], found)
    height = values[4] * shape.shapes(values, fine)
    expected = naive.own_spectrum(height, np.interp(fine, FREQS, ground), fine)
    np.testing.assert_allclose(found[0], expected, atol=0.02)


@given(st.floats(1, 40), st.floats(0.1, 3), st.floats(0.1, 3), st.floats(1, 6))
def test_a_shape_has_half_its_height_at_its_limits(peak, below, above, exponent):
    places = np.array([peak - below, peak, peak + above])
    parameters = shape.from_limits(*places, exponent)
    np.testing.assert_allclose(shape.limits(parameters), places, atol=1e-9)
    np.testing.assert_allclose(shape.shapes(parameters, places), [0.5, 1, 0.5])


@pytest.mark.parametrize(
    ("prior", "estimate"),
    [
        (stats.norm(10, 1.5), 9.0),
        (stats.norm(11, 0.1), 10.0),
        (stats.uniform(10, 3), 9.9),
        (stats.gamma(40, scale=0.25), 12.0),
    ],
)
def test_a_prior_acts_as_in_quadrature(prior, estimate):
    draws = estimate + 0.2 * stats.zscore(
        np.random.default_rng(0).standard_normal(4000)
    )
    mean, *moved = condition(Prior.of("peak", prior), np.r_[estimate, draws])
    expected = naive.grid_posterior(prior.pdf, estimate, 0.2, np.arange(5, 15, 1e-3))
    np.testing.assert_allclose([mean, np.std(moved)], expected, atol=0.01 * expected[1])
    np.testing.assert_array_equal(np.argsort(moved), np.argsort(draws))


@given(st.lists(st.lists(st.floats(1, 45), max_size=4), min_size=1, max_size=6))
def test_each_rhythm_is_matched_once(people):
    centres = [np.array(own) for own in people]
    found = np.reshape(
        match_rhythms(centres, [1 + 0 * x for x in centres]), (-1, len(people))
    )
    for own, rows in zip(people, found.T, strict=True):
        assert sorted(rows[rows >= 0]) == list(range(len(own)))


@pytest.mark.parametrize(
    ("people", "expected"),
    [
        # A slowed alpha is alpha, though someone else has both a theta and an alpha.
        ([[10], [10.5], [9.5], [9], [6.6], [5.5, 10]], [0, 0, 0, 0, 0, 1]),
        # A beta does not stand in for a missing alpha.
        ([[10, 19], [10.5, 17], [9.5, 20], [11], [15.5]], [0, 0, 0, 0, -1]),
    ],
)
def test_who_shares_the_strongest_rhythm(people, expected):
    centres = [np.array(own, float) for own in people]
    assert match_rhythms(centres, [1 + 0 * x for x in centres])[0].tolist() == expected


def test_there_are_few_constants():
    assert sum(name.isupper() for name in vars(constants)) <= 30
