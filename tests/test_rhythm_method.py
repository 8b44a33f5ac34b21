"""The parts of the rhythm model, each against a slow and obvious twin."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from mne_fband._methods.rhythms import shape
from mne_fband._methods.rhythms.background import make_background
from mne_fband._methods.rhythms.beliefs import Belief
from mne_fband._methods.rhythms.likelihood import Fit
from mne_fband._methods.rhythms.moments import accumulate, block_weights
from mne_fband._methods.rhythms.pair import Pair
from mne_fband._methods.rhythms.sampler import draw_posterior
from mne_fband._methods.rhythms.spectra import Blocks, log_spectra, noise_of
from mne_fband._planning.settings import Grid

from . import naive

GRID = Grid(size=64, hop=16, low=2, high=30, widths=np.empty(0))
FREQS = np.arange(2, 31) / 2
SFREQ = 32
SEEDS = st.integers(0, 2**31)


def spectra_of(spans, cuts=()):
    blocks = Blocks.of(np.array([span.shape[1] for span in spans]), GRID)
    pieces = [np.split(span, sorted(cuts), axis=1) for span in spans]
    return blocks, list(log_spectra(pieces, blocks, GRID, SFREQ))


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
    found = np.concatenate([decibels for _, decibels in chunks])
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert blocks.sizes.sum() == sum((length - 64) // 16 + 1 for length in lengths)


def test_the_noise_of_one_window_is_that_of_a_log_exponential():
    noise = noise_of(1)
    assert noise.bias == pytest.approx(-np.euler_gamma / shape.NEPERS, abs=0.06)
    assert noise.covariance[0] == pytest.approx(np.pi**2 / 6 / shape.NEPERS**2, 0.03)


def moments_of(seed, n_channels=3):
    rng = np.random.default_rng(seed)
    blocks, chunks = spectra_of(
        [rng.standard_normal((n_channels, n)) for n in (900, 99)]
    )
    decibels = np.concatenate([some for _, some in chunks])
    return blocks, decibels, accumulate(chunks, blocks, (n_channels, GRID.n_bins))


@given(SEEDS)
def test_moments_are_those_of_the_rows(seed):
    blocks, decibels, moments = moments_of(seed)
    weights = block_weights(blocks)
    total = 0
    for weight, block in zip(weights, decibels, strict=True):
        for row in block - block.mean(axis=1, keepdims=True):
            total += weight * np.outer(row, row) / len(block)
    found = moments.steady + moments.varying + moments.noise
    np.testing.assert_allclose(found, total, atol=1e-9)
    np.testing.assert_allclose(moments.means, np.average(decibels, 0, weights))
    rest = np.average(decibels[2:], 0, weights[2:])
    np.testing.assert_allclose(moments.without(0).means, rest)


def test_copies_of_a_channel_count_as_one():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((8, 9000))
    for rows, expected in ((data, 8), (data[[0] * 8], 1), (data[[0, 1] * 4], 2)):
        blocks, chunks = spectra_of([rows])
        moments = accumulate(chunks, blocks, (8, GRID.n_bins))
        assert moments.n_channels == pytest.approx(expected, rel=0.1)


def two_rhythms(seed):
    rng = np.random.default_rng(seed)
    moments = moments_of(seed)[2]
    background = make_background(moments, FREQS, np.zeros(len(FREQS), bool), 3)
    parameters = np.log([[5, 1.5, 1, 2], [11, 3, 1, 2]]) + rng.normal(0, 0.05, (2, 4))
    rows = rng.normal(0, 2, (9, len(FREQS)))
    rows += rng.uniform(3, 9, (9, 2)) @ shape.shapes(parameters, FREQS)
    return rows, Fit(background, rows.T @ rows / 9, parameters, np.full(2, 6.0))


def gradient(function, parameters):
    steps = 1e-5 * np.eye(parameters.size).reshape(-1, *parameters.shape)
    return (
        np.array([function(parameters + s) - function(parameters - s) for s in steps])
        / 2e-5
    )


@given(SEEDS)
def test_the_likelihood_and_its_gradient(seed):
    rows, fit = two_rhythms(seed)
    expected = naive.explained(rows, fit.background.covariance, fit.shapes)
    assert fit.explained == pytest.approx(expected, rel=5e-3)
    slopes = gradient(
        lambda moved: fit.having(moved, fit.sizes).explained, fit.parameters
    )
    np.testing.assert_allclose(2 * fit.score(fit.moment), slopes, atol=0.02, rtol=0.01)


def test_the_gradient_of_a_pair_at_its_best_heights():
    rows, fit = two_rhythms(0)
    rows -= rows.mean(axis=1, keepdims=True)
    pair = Pair(
        fit.keeping(np.zeros(2, bool)), rows, fit.parameters, np.full((9, 2), 5.0)
    )
    optimum = optimize.minimize(
        lambda x: replace(pair, heights=x.reshape(9, 2)).misfit,
        pair.heights.ravel(),
        tol=1e-9,
    )
    pair = replace(pair, heights=optimum.x.reshape(9, 2))
    slopes = gradient(
        lambda moved: replace(pair, parameters=moved).misfit, pair.parameters
    )
    np.testing.assert_allclose(-2 * pair.score(rows), slopes, atol=0.02, rtol=0.01)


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
def test_the_sampler_agrees_with_quadrature(prior, estimate):
    belief, rng = Belief.of("peak", prior), np.random.default_rng(0)
    draws = draw_posterior(
        belief.at, np.array([estimate]), np.array([[0.04]]), 4000, rng
    )
    mean, deviation = naive.grid_posterior(
        prior.pdf, estimate, 0.2, np.arange(5, 15, 1e-3)
    )
    assert draws.mean() == pytest.approx(mean, abs=0.08 * deviation)
    assert draws.std() == pytest.approx(deviation, rel=0.06)
