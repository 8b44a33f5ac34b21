"""The parts of tracking, on plain arrays. The kernels have twins in test_tracks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_fband._rhythms.method.background import Axis, SmoothBackground
from mne_fband._spectra.segments import correlations, noise_of
from mne_fband._tracks.finding import (
    RoughPath,
    Timeline,
    find_episodes,
    gather,
    link,
    sliding_mean,
)
from mne_fband._tracks.measure import measure_rhythms, smooth

FREQS = np.arange(2.0, 41)
TIMES = np.arange(120)
ELAPSED = np.r_[np.inf, np.ones(len(TIMES) - 1)]
GLIDE = np.linspace(9, 12, len(TIMES))


def timeline(centres, heights):
    """Return four channels of a bump on 1/f, with the noise of usual blocks."""
    noise, rng = noise_of(4), np.random.default_rng(0)
    covariance = noise.covariance[0] * correlations(len(FREQS))
    errors, chance = rng.multivariate_normal(0 * FREQS, covariance, (2, len(TIMES), 4))
    bumps = heights[:, None] * np.exp2(-4 * ((FREQS - centres[:, None]) / 3) ** 2)
    decibels = (bumps - 10 * np.log10(FREQS))[:, None] + errors
    axis = SmoothBackground.on(Axis.of(FREQS, np.zeros(len(FREQS), bool), True))
    return Timeline(decibels, chance, ELAPSED, np.ones(len(TIMES)), noise, axis)


def test_noise_has_no_path():
    data = timeline(GLIDE, 0 * GLIDE)
    assert link(find_episodes(data), data) == []


def test_a_rhythm_that_pauses_has_two_episodes_and_one_path():
    on = (TIMES < 40) | (TIMES >= 80)
    data = timeline(GLIDE, 10.0 * on)
    episodes = find_episodes(data)
    (path,) = link(episodes, data)
    assert len(episodes) == 2
    assert set(path.times) == set(TIMES[on])
    np.testing.assert_allclose(path.freqs, GLIDE[on], atol=1)
    assert [x is None for x in gather(episodes, [(8, 13), (18, 25)], data)] == [0, 1]


def test_a_track_follows_the_centre_the_height_and_the_presence():
    on = TIMES < 80
    path = RoughPath(TIMES[on], GLIDE[on].round(), 100.0)
    (track,) = measure_rhythms(timeline(GLIDE, 10.0 * on), [path], 0 * FREQS, None)
    np.testing.assert_array_equal(track.presence > 0.5, on)
    np.testing.assert_allclose(track.centre.values[on], GLIDE[on], atol=0.3)
    np.testing.assert_allclose(track.height.values, 10 * on, atol=1.5)


@given(st.integers(0, 2**31), st.floats(1, 30))
def test_the_sliding_mean_is_that_of_a_plain_loop(seed, length):
    values, weights = np.random.default_rng(seed).uniform(0.1, 1, (2, 40))
    half = round(0.75 * length)
    lags = (np.arange(40) - np.arange(40)[:, None]).clip(-half, half)
    tapers = np.cos(np.pi / 2 * lags / half) ** 2
    expected = [np.average(values, weights=weights * taper) for taper in tapers]
    np.testing.assert_allclose(
        sliding_mean(values[:, None], weights, length)[:, 0], expected
    )


def test_a_steady_quantity_gets_its_mean_and_the_level_of_the_test():
    runs = np.random.default_rng(0).standard_normal((200, len(TIMES)))
    found = [smooth(x, np.ones(len(TIMES)), ELAPSED, None) for x in runs]
    assert 0 < np.mean([x.pvalue <= 0.05 for x in found]) <= 0.08
    errors = np.median([np.sqrt(x.variances) for x in found])
    assert errors == pytest.approx(len(TIMES) ** -0.5, rel=0.15)


def test_a_changing_quantity_is_followed():
    truth = 3 * np.sin(TIMES / 10)
    values = truth + np.random.default_rng(0).standard_normal(len(TIMES))
    found = smooth(values, np.ones(len(TIMES)), ELAPSED, None)
    assert found.pvalue < 1e-6
    assert np.std(found.values - truth) < 0.5
