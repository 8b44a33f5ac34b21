"""The parts of the rhythm model, each against a slow and obvious twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from mne_fband._group.population import match_rhythms
from mne_fband._rhythms.method.aperiodic import (
    aperiodic_curves,
    fit_aperiodic,
    smear,
    usable_weights,
)
from mne_fband._rhythms.method.background import SHAPE_PRIOR, Axis, SmoothBackground
from mne_fband._rhythms.method.bootstrap import resample
from mne_fband._rhythms.method.quantities import condition
from mne_fband._rhythms.method.window import ALPHA, PeakMeter
from mne_fband._spectra.segments import (
    MULTIPLES,
    Blocks,
    accumulate,
    log_spectra,
    noise_of,
    pool,
)
from mne_fband._spectra.settings import Grid
from mne_fband.model import _priors as shape
from mne_fband.model._priors import Prior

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
    np.testing.assert_allclose(data.means, np.average(decibels, 0, weights))
    power = [10 ** ((a + b.bias) / 10) for a, b in zip(decibels, errors, strict=True)]
    np.testing.assert_allclose(
        data.welch, np.average(power, 0, blocks.sizes), rtol=0.05
    )


def test_draws_give_students_interval_of_a_mean():
    data = stretches_of(0, [112] * 6)[2]
    (part,) = resample(data, ["eeg"] * 3, 40000, np.random.default_rng(0))
    values, (mean, *draws) = (
        data.decibels[:, 0, 0],
        part.spread(part.decibels[:, 0, :1]),
    )
    assert mean == pytest.approx(values.mean())
    np.testing.assert_allclose(np.ravel(draws), (data.shares + part.changes) @ values)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    ends = np.quantile(draws, [0.025, 0.975])
    assert np.ptp(ends) == pytest.approx(high - low, rel=0.04)


def test_each_condition_keeps_its_share_in_the_draws():
    first, second = stretches_of(0)[2], stretches_of(1, [2000])[2]
    rng, n = np.random.default_rng(0), len(first.shares)
    whole, own, _ = resample(pool([first, second]), ["eeg"] * 3, 9, rng)
    np.testing.assert_allclose(whole.changes[:, :n].sum(axis=1), 0, atol=1e-12)
    assert np.corrcoef(whole.changes[:, 0], own.changes[:, 0])[0, 1] > 0.999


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
    background, prior = (
        SmoothBackground.on(Axis.of(FREQS, mask, True)),
        SHAPE_PRIOR + np.diag([5, 0, 0, 0, 0]),
    )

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


def test_the_smooth_background_is_the_mean_of_its_gaussian_process():
    rng = np.random.default_rng(0)
    background = SmoothBackground.on(Axis.of(FREQS, FREQS < 0, True))
    spectrum, ignored = rng.normal(0, 3, len(FREQS)), 9 * rng.random(len(FREQS))
    both = background.covariance + np.diag(1 + ignored)
    expected = background.covariance @ np.linalg.inv(both) @ spectrum
    np.testing.assert_allclose(
        background.under(spectrum[None], ignored)[0], expected, atol=1e-3
    )


WIDE = Axis.of(np.arange(4, 181) / 4, np.zeros(177, bool), True)


def spectrum_with(*bumps, rng=None):
    """Return one channel in dB, with (centre, deviation, height) bumps on a line."""
    freqs = WIDE.freqs
    noise = 0 if rng is None else rng.normal(0, 0.5, len(freqs))
    rises = sum(h * np.exp(-(((freqs - c) / s) ** 2) / 2) for c, s, h in bumps)
    return (rises - 15 * np.log10(freqs) + noise)[None]


def alpha_of(spectrum):
    meter = PeakMeter(WIDE, ALPHA, np.zeros(177))
    return np.ravel(meter.locate(meter.rises(spectrum)[0])[:5])


@given(SEEDS)
def test_a_baseline_minimises_the_quartile_loss(seed):
    (spectrum,) = spectrum_with((10, 1.5, 9), rng=np.random.default_rng(seed))

    def loss(curve):
        left = spectrum - curve
        return np.sum(np.where(left > 0, 1, 3) * special.huber(0.5, left) / WIDE.freqs)

    best = optimize.minimize(lambda x: loss(x[0] + x[1] * np.log(WIDE.freqs)), [0, -6])
    assert loss(WIDE.baselines(spectrum, 1 / WIDE.freqs)) < 1.001 * best.fun


@given(st.floats(8, 12.5), st.floats(1.1, 1.5), st.floats(4, 20))
def test_the_quantities_of_a_gaussian(centre, deviation, height):
    peak, low, high, top, found = alpha_of(spectrum_with((centre, deviation, height)))
    half = deviation * np.sqrt(2 * np.log(2))
    np.testing.assert_allclose([peak, found], centre, atol=0.1)
    np.testing.assert_allclose([low, high], centre + np.r_[-half, half], atol=0.15)
    assert top == pytest.approx(height, rel=0.1)


@given(SEEDS)
def test_the_centre_is_that_of_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    meter = PeakMeter(WIDE, ALPHA, np.zeros(177))
    curve = 9 * np.exp(-((meter.freqs - rng.uniform(8, 12)) ** 2) / 3)
    expected = naive.centre_of(curve, meter.freqs)
    assert meter.locate(curve[None]).center[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("other", [(8.4, 0.7), (6.2, 0.6), (13.8, 0.8)])
def test_nothing_jumps_while_a_second_bump_grows(other):
    found = [
        alpha_of(spectrum_with((11, 0.7, 8), (*other, x)))
        for x in np.arange(0, 16, 0.02)
    ]
    assert np.abs(np.diff(found, axis=0)).max() < 0.1


def test_a_valley_keeps_a_tall_theta_out_of_alpha():
    alone, beside = (
        alpha_of(spectrum_with((9.5, 0.8, 7), (6.3, 0.7, x))) for x in (0, 20)
    )
    np.testing.assert_allclose(beside[[0, 2, 4]], alone[[0, 2, 4]], atol=0.2)


@given(st.floats(1, 4), st.floats(4, 20), st.booleans())
def test_an_exact_bend_is_recovered(exponent, corner, knee):
    floor = -100 - 10 * exponent * np.log10(corner)
    truth = np.array([exponent, -100, *((corner, np.nan) if knee else (np.nan, floor))])
    spectrum = aperiodic_curves(truth, WIDE.freqs) + smear(truth, WIDE.freqs)
    held = np.abs(truth) * np.inf
    fit = fit_aperiodic(WIDE, spectrum[None], usable_weights(WIDE, 0), held)
    np.testing.assert_allclose(fit.values[0], truth, rtol=0.01)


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
