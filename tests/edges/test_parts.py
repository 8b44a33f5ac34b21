"""The parts of the default method, against slow twins and known answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_fband._edges.method import decision as null
from mne_fband._edges.method.channels import LaggedPairs, cross_moments
from mne_fband._edges.method.components import course_of
from mne_fband._edges.method.placement import Profile, place
from mne_fband._edges.method.prewhiten import (
    Frames,
    PhaseSurrogates,
    Prewhitened,
    Replicates,
)
from mne_fband._edges.method.statistic import (
    Contrasts,
    as_curves,
    bands,
    cosines,
    scan,
    shared_variance,
    steps,
)
from mne_fband._spectra.settings import Grid, Settings
from mne_fband._spectra.spectrogram import Series
from mne_fband._utils.threads import SERIAL

from .. import naive

seeds = st.integers(0, 2**16)
GRID = Grid(64, 32, 2, 25, np.array([3, 6]))
BAND = bands(np.array([9]), np.array([15]), 24)


def coloured(seed, p, lengths):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((p, p)) @ rng.standard_normal((p, sum(lengths)))
    return Series(signal.lfilter([1], [1, -0.9], data) + 1e3, np.array(lengths))


@given(
    seeds,
    st.sampled_from([1, 3, 19]),
    st.lists(st.integers(200, 900), min_size=1, max_size=2),
)
def test_moments(seed, p, lengths):
    white, candidates = (
        Prewhitened(coloured(seed, p, lengths), GRID, 2),
        scan(24, GRID.widths, True),
    )
    frames, contrasts = Frames(white), Contrasts(candidates)
    found = frames.moments(contrasts, white.blocks())[0]
    z = naive.tapered_spectra(white.signals.T, frames.starts, white.size, 2, 25)
    logs = np.log(np.abs(z[0:-1:2]) ** 2 + np.abs(z[1::2]) ** 2)
    for k in range(0, len(candidates.cuts), 7):
        weights = candidates.on_bins(k, 24) / contrasts.units[:, [k]]
        expected = naive.slow_moments(*np.einsum("cf,tfa->cta", weights, logs))
        assert_allclose(found[:, k], expected, rtol=5e-3, atol=5e-3)


@pytest.mark.parametrize("n", [2, 9, 600])
def test_the_cosines_of_short_and_long_records(n):
    u = np.random.default_rng(0).standard_normal((n, 3)).astype("f4")
    assert_allclose(np.sum(cosines(u) ** 2, axis=0), naive.slow_moments(u, u)[0], 1e-4)


@given(seeds, st.sampled_from([1, 3, 19]))
def test_cross_moments(seed, p):
    spectra = np.random.default_rng(seed).standard_normal((12, 2, 24, 2, p))
    z, weights = spectra[..., 0, :] + 1j * spectra[..., 1, :], BAND.on_bins(0, 24)
    products = np.einsum("twfa,twfb->tfab", z, z.conj())
    power = np.einsum("tfaa,f->ta", products, np.abs(weights).max(axis=0)).real
    products /= np.sqrt(power[:, None, :, None] * power[:, None, None])
    expected = naive.slow_moments(*np.einsum("cf,tfab->ctab", weights, products))
    assert_allclose(cross_moments(spectra.astype("f4"), weights), expected, atol=1e-5)


@given(seeds)
def test_lagged_scores(seed):
    z = np.random.default_rng(seed).standard_normal((30, 3, 5, 2)) @ [1, 1j]
    power = np.sum(np.abs(z) ** 2, axis=2)
    coherency = np.sum(z[:, 2] * z[:, 1].conj(), axis=1).imag / np.sqrt(
        power[:, 1:].prod(1)
    )
    course, pairs = course_of(np.log(power)), LaggedPairs(z)
    signs = np.random.default_rng(seed).choice([-1, 1], 10)
    found = pairs.scores()[4], pairs.scores(np.random.default_rng(seed))[4]
    expected = [naive.lagged_score(coherency, course, x) for x in (signs**2, signs)]
    assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("shape", "real"),
    [
        (np.arange(24) >= 9, False),  # a step at one end
        ((np.arange(24) >= 9) & (np.arange(24) < 15), True),
        (np.arange(24), False),
        (np.arange(24) < 7, False),  # a neighbour
        (np.ones(24), False),
    ],
)
def test_only_a_band_moves_both_of_its_contrasts_together(shape, real):
    courses = np.zeros((5, 24, 16), "f4") + np.float32(shape)[:, None]
    value = shared_variance(Contrasts(BAND).moments(courses))[0, 0]
    assert value > 1 if real else value < 1e-6


def test_an_even_slope_is_no_step_unless_it_cannot_be_told():
    slope = np.arange(24)
    sloped, plain = (
        steps(np.array([12]), 9, 24, x).on_bins(0, 24) for x in (True, False)
    )
    assert_allclose(sloped @ slope, [0, 9], atol=1e-9)
    assert_allclose(plain @ slope, [9, 9])
    assert_allclose(sloped @ (slope >= 12), [1, 1])


def test_the_units_are_the_noise_of_one_window():
    x = np.random.default_rng(0).standard_normal((64 * 4000, 1))
    z = naive.tapered_spectra(x, 64 * np.arange(4000), 64, 2, 25)[..., 0]
    variances = np.var(np.log(np.abs(z) ** 2) @ BAND.on_bins(0, 24).T, axis=0)
    assert_allclose(BAND.noise()[:, 0], variances, rtol=0.08)


def test_curves_have_each_candidate_at_its_centre():
    widths = np.array([3, 16])
    candidates = scan(60, widths, True)
    curves = as_curves(candidates, candidates.cuts[:, 2], widths, 60)
    assert_array_equal(curves[0, 3:58], np.arange(3, 58))
    assert np.abs(curves[1, 11:49] - np.arange(11, 49)).max() == 1
    assert np.isnan(curves[:, :3]).all()


def test_prewhitening_flattens_and_drops_the_missing_component():
    series = coloured(0, 4, [9000, 7000])
    series.data[:] -= series.data.mean(axis=0)
    white = Prewhitened(series, GRID, 10)
    power = signal.welch(white.signals, nperseg=white.size)[1][:, 4:24]
    assert len(power) == 4 + 3
    assert_allclose(power / power.mean(axis=1, keepdims=True), 1, atol=0.15)


def test_surrogates_keep_the_cross_spectrum():
    blocks = Prewhitened(coloured(0, 19, [1024]), GRID).blocks()
    drawn = PhaseSurrogates(blocks, 1, 1).draw(np.random.default_rng(0))
    data, drawn = np.hstack(blocks), np.hstack(list(drawn))
    spectra = (np.fft.rfft(x, axis=0)[1:-1] for x in (data, drawn))
    products = [np.einsum("fa,fb->fab", x, x.conj()) for x in spectra]
    assert_allclose(*products, atol=1e-4 * np.abs(products[0]).max())
    assert abs(np.corrcoef(data[:, 0], drawn[:, 0])[0, 1]) < 0.3


def test_pieces_of_surrogates_stand_for_whole_ones():
    settings = Settings("", 1, 0, 1, 1, 1, (1,), False, 200, 0, 0.05, 0)

    def measure(blocks, n_pieces):
        pieces = np.split(next(blocks), n_pieces)
        return np.array([np.sum(cosines(x) ** 2, axis=0) for x in pieces])

    class Noise:
        def draw(self, rng):
            yield rng.standard_normal((1024, 300), "f4")

    def between(replicates, *numbers):
        return list(replicates.between(*numbers, SERIAL, ""))

    whole = [measure(Noise().draw(np.random.default_rng(k)), 1) for k in range(200)]
    cut, staged = (Replicates(Noise(), measure, 1024, settings, 0) for _ in range(2))
    cut = between(cut, 0, 200)
    assert abs(np.mean(cut) - np.mean(whole)) < 0.05 * np.std(whole)
    # The error of the pieces' mean adds a twentieth.
    spreads = [np.std(x, axis=0).mean() for x in (cut, whole)]
    assert spreads[0] / spreads[1] == pytest.approx(1.05, abs=0.03)
    assert_array_equal(between(staged, 0, 103) + between(staged, 103, 200), cut)


@given(seeds, st.integers(4, 12))
def test_each_row_is_scored_by_the_other_replicates(seed, n):
    values = np.random.default_rng(seed).standard_normal((n, 4))
    for k, scores in enumerate(null.standardise(values)):
        others = np.delete(values, [0, k], axis=0)
        expected = (values[k] - others.mean(0)) / others.std(0, ddof=1)
        assert_allclose(scores, expected, rtol=1e-3)


@pytest.mark.parametrize("step_down", [False, True])
@pytest.mark.parametrize("held_bytes", [1, 2**27])
def test_familywise_pvalues_are_uniform(monkeypatch, held_bytes, step_down):
    monkeypatch.setattr(null, "HELD_BYTES", held_bytes)
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(300):
        rows = rng.chisquare(5, (80, 2, 10))
        rows[0, 0] += 100 * step_down  # these then no longer compete
        summary = null.summarise(rows[0], iter(rows[1:]), step_down)
        pvalues.append(summary.familywise[int(step_down) :].min())
    assert_allclose(summary.mean, rows[1:].mean(axis=0))
    assert (summary.counts == (rows[1:] > rows[0]).sum(axis=0)).all()
    assert 0.14 < np.mean(np.array(pvalues) <= 0.2) < 0.26


@given(st.floats(10.5, 13.5), st.floats(2, 3), st.floats(-2, 2))
def test_a_band_ends_where_its_profile_is_half(centre, deviation, shared):
    bins = np.arange(0, 40, 0.5)
    terms = np.tile(
        shared + 6 * np.exp(-0.5 * ((bins - centre) / deviation) ** 2), (9, 1)
    )
    placed = place(BAND, Profile(bins, terms), GRID, 5, np.random.default_rng(0))
    expected = centre + 1.177 * deviation * np.array([-1, 1])
    assert_allclose(placed.positions, expected, atol=0.25)
    assert_allclose(placed.draws, np.tile(expected, (5, 1)), atol=0.15)
    assert np.ptp(placed.draws, axis=0).max() < 1e-9
