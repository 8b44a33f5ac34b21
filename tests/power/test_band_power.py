"""Measures in a person's own bands agree with MNE's spectra."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal

import mne_fband as fb
from mne_fband._power.band_change import Envelopes
from mne_fband.model import Rhythm

from ..helpers import GROUND, NAMES, in_turn, person


def values(table, band, measure):
    return table.query("band == @band and measure == @measure")["value"].to_numpy()


def welch(inst, low, high):
    n = round(4 * inst.info["sfreq"])
    spectrum = inst.compute_psd("welch", n_fft=n, n_overlap=3 * n // 4, window="hann")
    fine = np.linspace(low, high, 500)
    rows = spectrum.get_data().reshape(-1, len(NAMES), len(spectrum.freqs)).mean(axis=0)
    return np.array([np.interp(fine, spectrum.freqs, x).mean() for x in rows]) * (
        high - low
    )


@pytest.mark.parametrize("cut", [False, True])
def test_measures_match_mne(cut):
    inst = person(duration=120)
    if cut:
        inst = mne.make_fixed_length_epochs(inst, 8, preload=True)[::2]
    fit = fb.fit_rhythms(inst, n_draws=0, rng=0)
    table, power = fb.compute_band_power(inst), welch(inst, *fit.get_band("alpha"))
    assert {"subject", "condition", "band", "channel", "value"} <= set(table)
    assert list(table["channel"][:4]) == NAMES
    assert_allclose(values(table, "alpha", "absolute"), power, rtol=0.02)
    assert_allclose(values(table, "alpha", "db"), 10 * np.log10(power), atol=0.1)
    share = power / welch(inst, 1, 45)
    assert_allclose(values(table, "alpha", "relative"), share, rtol=0.03)
    assert table.equals(fb.compute_band_power(fit))


def test_power_above_the_background():
    raw = person(duration=200)
    table = fb.compute_band_power(raw, dict(alpha=(8.5, 11.5), quiet=(25, 35)))
    ground = welch(GROUND.sample(400, raw.info, rng=1), 8.5, 11.5)
    expected = welch(raw, 8.5, 11.5) - ground
    assert_allclose(values(table, "alpha", "above_background"), expected, rtol=0.04)
    assert_allclose(values(table, "quiet", "above_background_db"), 0, atol=0.3)


def test_ratios_and_missing_bands():
    raw = person(duration=60)
    with pytest.warns(RuntimeWarning, match="fallback=True"):
        table = fb.compute_band_power(raw, ratios="theta/beta")
    assert np.isnan(values(table, "theta/beta", "ratio")).all()
    table = fb.compute_band_power(raw, ratios="theta/beta", fallback=True)
    limits = table.groupby("band")[["low", "high"]].first()
    expected = welch(raw, *limits.loc["theta"]) / welch(raw, *limits.loc["beta"])
    assert_allclose(values(table, "theta/beta", "ratio"), expected, rtol=0.02)
    origins = dict(zip(table["band"], table["origin"], strict=True))
    assert (origins["alpha"], origins["theta"]) == ("rhythm", "anchored")


def test_bands_from_edges(raw, bands):
    table = fb.compute_band_power(raw, bands)
    expected = welch(raw, *bands.get_band("alpha"))
    assert_allclose(values(table, "alpha", "absolute"), expected, rtol=0.02)
    total = table.query("measure == 'relative'").groupby("channel")["value"].sum()
    assert_allclose(total, 1, atol=0.01)


def test_a_cohort_is_measured_in_each_persons_band():
    parts = {x: (person(x, x, 6), person(x, 20 + x, 12)) for x in (9, 12)}
    cohort = {f"p{x}": in_turn(open=a, closed=b) for x, (a, b) in parts.items()}
    group = fb.fit_group_rhythms(
        cohort, conditions=["open", "closed"], n_draws=0, rng=0
    )
    table = fb.compute_band_power(group, picks=NAMES)
    for x, own in parts.items():
        for name, part in zip(("open", "closed"), own, strict=True):
            rows = table.query(f"subject == 'p{x}' and condition == '{name}'")
            expected = welch(part, *group[f"p{x}"].get_band("alpha"))
            assert_allclose(values(rows, "alpha", "absolute"), expected, rtol=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(bands=dict(alpha=None)), "returns None"),
        (dict(bands=dict(fast=(40, 70))), "reaches outside"),
        (dict(ratios="theta"), "two bands"),
        (dict(conditions=["a"]), "its own conditions"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(ValueError, match=message):
        fb.compute_band_power(fb.fit_rhythms(person(), n_draws=0, rng=0), **options)


@pytest.fixture
def trials():
    data = person(duration=240, height=20).get_data().reshape(4, 40, 600).swapaxes(0, 1)
    data[:, :2, 300:] *= 0.5
    return mne.EpochsArray(data, mne.create_info(NAMES, 100, "eeg"), tmin=-3)


def test_the_change_over_time_matches_mne(trials):
    before = trials.get_data()
    change = fb.compute_band_change(trials, (8, 12), baseline=(-2.5, -0.5))
    assert (type(change), change.nave) == (mne.EvokedArray, 40)
    tfr = trials.compute_tfr("morlet", np.arange(8.5, 12, 0.5), average=True)
    power = tfr.get_data().sum(axis=1)
    expected = 100 * (power[:, 350:550].mean(1) / power[:, 50:250].mean(1) - 1)
    found = change.get_data(tmin=0.5, tmax=2.5).mean(axis=1)
    assert_allclose(found, expected, atol=4)
    assert_allclose(found[:2], -75, atol=5)
    decibels = fb.compute_band_change(trials, (8, 12), baseline=(-2.5, -0.5), mode="db")
    assert_allclose(decibels.data, 10 * np.log10(1 + change.data / 100), atol=1e-9)
    assert np.array_equal(trials.get_data(), before)


def test_the_change_needs_a_band_and_a_baseline(trials):
    with pytest.raises(ValueError, match="returns None"):
        fb.compute_band_change(trials, None)
    with pytest.raises(ValueError, match="holds no data"):
        fb.compute_band_change(trials.crop(1), (8, 12))


@pytest.mark.parametrize("band", [(4, 7), (8, 13), (15, 30)])
def test_a_steady_signal_shows_no_change_even_at_the_ends(band):
    data = person(duration=1500).get_data().reshape(4, -1, 100).swapaxes(0, 1)
    epochs = mne.EpochsArray(data, person().info, tmin=-0.2)
    assert_allclose(fb.compute_band_change(epochs, band).data.mean(axis=0), 0, atol=6)


@given(st.integers(0, 99), st.integers(20, 32))
def test_the_envelope_matches_a_slow_one(seed, n):
    data = np.random.default_rng(seed).normal(size=(9, 1, n))
    data -= data.mean(axis=2, keepdims=True)
    envelopes = Envelopes(n, 40, (5, 12))
    for epoch in data:
        envelopes.add(epoch)
    sos = signal.butter(3, (5, 12), "bandpass", output="sos", fs=40)
    mirrored = np.tile(np.c_[np.eye(n), np.eye(n)[:, -2:0:-1]], 21)
    passed = signal.sosfiltfilt(sos, mirrored)[:, 10 * (2 * n - 2) : 11 * (2 * n - 2)]
    weights = signal.hilbert(passed)[:, :n]
    products = data[:, 0].T @ data[:, 0]
    steady = linalg.toeplitz([np.diag(products, k).mean() for k in range(n)])
    power, expected = (
        np.diag(weights.conj().T @ x @ weights).real for x in (products, steady)
    )
    assert_allclose(envelopes.relative()[0], power / expected, rtol=1e-4)


def test_fixed_limits_stay_on_short_epochs():
    epochs = mne.make_fixed_length_epochs(person(duration=200), 2, preload=True)[::2]
    table = fb.compute_band_power(epochs, dict(delta=(0.5, 4)))
    assert table[["low", "high"]].iloc[0].tolist() == [0.5, 4]
    freqs, density = signal.welch(epochs.get_data(), 100, nperseg=200, nfft=4000)
    expected = (
        density.mean(axis=0)[:, (freqs >= 0.5) & (freqs < 4)].sum(axis=1) * freqs[1]
    )
    assert_allclose(values(table, "delta", "absolute"), expected, rtol=0.05)


@pytest.mark.parametrize("stated", [True, False])
def test_a_stop_band_has_no_power(stated):
    raw = person(duration=60)
    if stated:
        raw.filter(5, 30)
    else:
        sos = signal.butter(4, (5, 25), "bandpass", output="sos", fs=100)
        raw.apply_function(lambda x: signal.sosfilt(sos, x))
    bands = dict(delta=(1, 4), alpha=(8, 13), gamma=(35, 45))
    with pytest.warns(RuntimeWarning, match="filter"):
        table = fb.compute_band_power(raw, bands, ratios="delta/alpha")
    assert set(table.dropna(subset="value")["band"]) == {"alpha"}
    with pytest.raises(ValueError, match="pass band"):
        fb.compute_band_change(
            mne.make_fixed_length_epochs(raw, 4), (1, 3), baseline=(0, 1)
        )


def test_relative_power_has_one_range():
    cohort = dict(wide=person(), narrow=person().filter(None, 25))
    with pytest.warns(RuntimeWarning, match="ranges differ"):
        table = fb.compute_band_power(
            fb.fit_group_rhythms(cohort, n_draws=0), dict(a=(8, 13))
        )
    assert_allclose(*values(table, "a", "relative").reshape(2, -1), rtol=0.01)
    assert set(table["total_high"]) == {25}


def test_mains_are_left_out():
    clean = GROUND.sample(120, mne.create_info(NAMES, 200, "eeg"), rng=0)
    hum = 1e-6 * np.sin(2 * np.pi * 50 * clean.times)
    raws = clean, clean.copy().apply_function(lambda x: x + hum)

    def measure(raw):
        table = fb.compute_band_power(raw, dict(gamma=(30, 70)))
        epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
        change = fb.compute_band_change(epochs, (30, 70), baseline=(0, 1))
        return values(table, "gamma", "absolute"), change.data

    expected = measure(raws[0])
    with pytest.warns(RuntimeWarning, match="mains line at 50"):
        found = measure(raws[1])
    assert_allclose(found[0], expected[0], rtol=0.02)
    assert np.corrcoef(found[1].ravel(), expected[1].ravel())[0, 1] > 0.85


def test_anchored_bands_follow_alpha_and_regions_average_power():
    model = GROUND + Rhythm("alpha", 9, 3, asymmetry=0.5, height=12)
    info = mne.create_info(["F3", "F7", "T3"], 128, "eeg")
    raws = dict(a=model.sample(60, info, rng=0), b=GROUND.sample(60, info, rng=1))
    group = fb.fit_group_rhythms(raws, rng=0)
    table = fb.compute_band_power(group, "anchored").query("measure == 'absolute'")
    theta = table.query("band == 'theta'").groupby("subject").first()
    factor = group["a"].get_center("alpha") / 10
    np.testing.assert_allclose(
        theta[["low", "high"]], [[4 * factor, 8 * factor], [4, 8]]
    )
    assert theta.origin.tolist() == ["anchored", "fixed"]
    assert len(table) == 2 * 5 * 3
    assert table.value.notna().all()
    regions = dict(front=["F3", "F7"], side=["T7"])
    means = fb.compute_band_power(group, "anchored", regions=regions)
    means = means.query("measure == 'absolute'").value.to_numpy().reshape(-1, 2)
    values = table.value.to_numpy().reshape(-1, 3)
    np.testing.assert_allclose(means, np.c_[values[:, :2].mean(axis=1), values[:, 2]])
    with pytest.raises(ValueError, match="no fit has: Cz"):
        fb.compute_band_power(group, regions=dict(top=["Cz"]))
    with pytest.raises(TypeError, match="lists of channels"):
        fb.compute_band_power(group, regions=dict(top="F3"))


def test_a_ratio_is_of_one_kind_of_band():
    model = GROUND + Rhythm("alpha", 10, 3, height=12) + Rhythm("beta", 20, 3, height=8)
    fit = fb.fit_rhythms(model.sample(120, sfreq=100, n_channels=2, rng=0), rng=0)
    mixed, anchored = (
        fb.compute_band_power(
            fit, x, ratios=["theta/beta", "alpha/beta"], fallback=True
        ).query("measure == 'ratio'")
        for x in (None, "anchored")
    )
    assert mixed.origin.tolist() == ["anchored"] * 2 + ["rhythm"] * 2
    np.testing.assert_allclose(mixed.value[:2], anchored.value[:2])
