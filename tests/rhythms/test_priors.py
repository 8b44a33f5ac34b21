"""One model object is sampled from its prior, fitted, and sampled again."""

import mne
import numpy as np
import pytest
from scipy import signal, stats

import mne_fband as fb
from mne_fband.model import Background, Rhythm, blocks

from ..helpers import GROUND, resting


def fit(raw, *parts):
    return fb.fit_rhythms(raw, sum(parts[1:], parts[0]) if parts else None, rng=0)


def test_samples_follow_the_priors():
    model = Rhythm("a", stats.norm(10, 1), (2, 4), height=7) + Background((1, 2))
    info = mne.create_info(1, 50, "eeg")
    truths = [model.sample(1, info, rng=k).true_rhythms["a"] for k in range(150)]
    peak, low, high, height = np.array([list(truth.values()) for truth in truths]).T
    assert stats.kstest(peak, stats.norm(10, 1).cdf).pvalue > 0.01
    assert stats.kstest(high - low, stats.uniform(2, 2).cdf).pvalue > 0.01
    assert set(height) == {7}


def test_a_sample_has_half_the_height_at_the_limits():
    model = Background(1, 1) + Rhythm("a", 10, 4, asymmetry=0.25, height=14)
    data = model.sample(2000, sfreq=50, n_channels=8, kind="array", rng=0)
    freqs, power = signal.welch(data, 50, nperseg=500)
    heights = 10 * np.log10(np.interp([7, 10, 11, 20], freqs, power.mean(0) * freqs))
    np.testing.assert_allclose(heights, [7, 14, 7, 0], atol=0.3)
    assert not len(data.true_edges)


def test_a_rhythm_that_comes_and_goes_has_true_edges():
    model = GROUND + Rhythm("a", 10, 4, asymmetry=0.5, course=blocks(2, 0, 1))
    np.testing.assert_allclose(
        model.sample(9, sfreq=50, n_channels=2).true_edges, [8, 12]
    )


def test_a_wide_prior_leaves_the_answer_and_a_tight_one_moves_it():
    raw = resting(20)
    free = fit(raw).get_draws("alpha")["peak"]
    wide = fit(raw, Background(), Rhythm("alpha", stats.norm(11, 2)))
    assert wide.get_peak("alpha") == pytest.approx(free.mean(), abs=0.05)
    # A prior as sure as the data moves the answer half of the way.
    centre = free.mean() + 2 * free.std()
    tight = fit(raw, Rhythm("alpha", stats.norm(centre, free.std())))
    assert tight.peaks[0] == pytest.approx(free.mean() + free.std(), abs=free.std() / 4)


def test_numbers_are_fixed_and_ranges_hold():
    model = Background(1.0), Rhythm("mine", 10, (2.9, 3.1), height=10)
    rhythms = fit(resting(), *model)
    draws = rhythms.get_draws("mine")
    np.testing.assert_allclose([draws["peak"], draws["height"]], 10)
    assert np.abs(draws["high"] - draws["low"] - 3).max() <= 0.1 + 1e-9
    assert rhythms.exponent == pytest.approx(1.0)
    assert rhythms.get_band("alpha") == rhythms.get_band("mine")


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (Rhythm("alpha", stats.norm(12, 0.1)), "prior on the peak of 'alpha'"),
        (Rhythm("alpha", (12, 13)), "prior on the peak of 'alpha'"),
        (Rhythm("alpha", width=1), "prior on the width"),
        (Rhythm("alpha", height=(20, 30)), "prior on the height"),
        (Rhythm("alpha", asymmetry=0.9), "prior on the asymmetry"),
        (Background(2), "prior on the background's exponent"),
        (Background(amplitude=(1, 2)), "prior on the background's amplitude"),
        (Rhythm("beta"), r"no rhythm where the prior of 'beta'.*one at (9\.9|10\.)"),
    ],
)
def test_a_contradicted_prior_gets_a_warning(part, message):
    with pytest.warns(RuntimeWarning, match=message):
        rhythms = fit(resting(), part)
    assert len(rhythms.warnings) == 1
    assert np.isfinite(rhythms.bands).all()


def test_a_forced_peak_gets_the_height_that_the_data_have_there():
    with pytest.warns(RuntimeWarning, match="contradict"):
        assert fit(resting(), Rhythm("alpha", 13.5)).heights[0] < 2


def test_an_absent_declared_rhythm_is_none():
    with pytest.warns(RuntimeWarning, match="no rhythm where"):
        rhythms = fit(resting(), Rhythm("alpha"), Rhythm("sigma", (15, 17)))
    assert rhythms.labels == ["alpha"]
    assert rhythms.get_band("sigma") is None
    with pytest.raises(ValueError, match="'alpha', 'sigma'"):
        rhythms.get_band("sigam")


def test_an_undeclared_rhythm_does_not_bend_the_declared_one_or_the_exponent():
    raw = (
        GROUND + Rhythm("alpha", 10, 3, height=15) + Rhythm("beta", 20, 5, height=6)
    ).sample(120, sfreq=100, n_channels=4, rng=0)
    free, beta = fit(raw), fit(raw, Rhythm("beta"))
    np.testing.assert_allclose(beta.bands, free.bands[1:], atol=0.05)
    assert beta.exponent == pytest.approx(free.exponent, abs=0.01)


def test_a_posterior_sample_is_like_the_recording():
    alpha = Rhythm(
        "alpha", 10, 3, height=12, pattern=[1, 0.5], course=blocks(2, 0.2, 1)
    )
    raw = (Background(1.7, 3e-6) + alpha).sample(300, sfreq=100, n_channels=2, rng=0)
    rhythms = fit(raw)
    drawn = rhythms.sample(rng=0)
    assert (drawn.ch_names, drawn.n_times) == (raw.ch_names, raw.n_times)
    again = fit(drawn)
    np.testing.assert_allclose(again.bands, rhythms.bands, atol=0.3)
    np.testing.assert_allclose(again.exponent, 1.7, atol=0.05)
    np.testing.assert_allclose(again.offset, rhythms.offset, atol=0.6)
    assert again.topographies[0, 0] > 1.5 * again.topographies[0, 1]
    assert np.corrcoef(again.time_courses, rhythms.time_courses)[0, 1] > 0.8
    np.testing.assert_array_equal(rhythms.sample(rng=0).get_data(), drawn.get_data())
    assert rhythms.sample(2, rng=1).n_times == 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(name="sigma"), "say where it lies"),
        (dict(name=10), "name must be text"),
        (dict(peak=(12, 8)), "must rise"),
        (dict(peak=-1), "peak"),
        (dict(peak="10"), "frozen SciPy"),
        (dict(peak=stats.norm), "frozen SciPy"),
        (dict(peak=stats.norm(-5, 1)), "lies mostly between"),
        (dict(peak=stats.norm([9, 10], 1)), "one distribution"),
        (dict(asymmetry=(0.5, 2)), "between 0 and 1"),
        (dict(width=np.nan), "width"),
    ],
)
def test_bad_priors(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Rhythm(**dict(name="alpha") | options)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Rhythm("alpha"), r"Background\(\) \+ Rhythm"),
        (GROUND + Rhythm("gamma"), "Nyquist"),
        (GROUND + Rhythm("alpha", pattern=-1), "0 or more"),
    ],
)
def test_models_that_cannot_be_sampled(model, message):
    with pytest.raises(ValueError, match=message):
        model.sample(10, sfreq=50, n_channels=1)
