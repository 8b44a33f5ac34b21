"""Which significant changes become edges, and which bands get names."""

import mne
import numpy as np
import pytest

import mne_fband as fb
from mne_fband._stats.modulation import Modulation
from mne_fband.simulation import Band, blocks, wave

from . import shared
from .helpers import ALPHA, GROUND, QUICK, assert_edges, simulate
from .studies.rhythm_signals import NO_RHYTHM

ON_OFF = blocks(6, 0.1, 1)


def bands_of(model, rng=0, **options):
    raw = (GROUND + model).sample(120, sfreq=100, n_channels=4, rng=rng)
    return fb.compute_bands(raw, **QUICK | options)


@pytest.mark.parametrize("name", ["A changing slope", "Muscle", "Blinks"])
def test_smooth_change_gives_no_edge_and_no_name(name):
    raws = [NO_RHYTHM[name](np.random.default_rng(k), (8, 120)) for k in range(6)]
    results = [fb.compute_bands(raw, **QUICK) for raw in raws]
    assert all(b.scores.max(where=b.scores > 0, initial=0) > 4 for b in results)
    assert sum(np.any(b.edges > 8 * (name == "Blinks")) for b in results) <= 1
    assert not any(any(b.to_data_frame()["role"]) for b in results)


def test_a_steady_rhythm_gets_no_edges_from_a_change_elsewhere():
    assert_edges(bands_of(ALPHA + Band(30, 50, 1e-6, course=ON_OFF)), [30], 0.5)


def test_a_faint_lone_step_in_a_long_recording():
    model = GROUND + Band(20, 50, 3e-7, course=blocks(6, 0, 1), coherence=0)
    raw = model.sample(300, sfreq=100, n_channels=8, rng=0)
    assert_edges(fb.compute_bands(raw, **QUICK), [20], 0.75)


@pytest.mark.parametrize("rng", range(3))
def test_a_broad_flat_band_is_not_cut(rng):
    bands = bands_of(Band(15, 25, 1.5e-6, course=ON_OFF), rng)
    np.testing.assert_allclose(bands.get_band("beta"), (15, 25), atol=0.5)
    assert len(bands.edges) == 2


def test_the_gap_between_two_rhythms_gets_no_name():
    theta, beta = Band(4, 7, 2e-6, course=ON_OFF), Band(14, 22, 1e-6, course=wave(2))
    bands = bands_of(theta + beta)
    assert_edges(bands, [4, 7, 14, 22], 0.6)
    assert bands.get_band("alpha") is None
    assert None not in (bands.get_band("theta"), bands.get_band("beta"))


def test_a_rhythm_whose_frequency_wanders_is_not_cut_at_its_peak():
    low, high = (
        Band(*limits, 4e-6, course=blocks(12, *levels))
        for limits, levels in (((9, 10.5), (0.3, 1)), ((10.5, 12), (1, 0.3)))
    )
    bands = bands_of(low + high)
    assert np.abs(bands.edges - 10.5).min() > 0.5
    first, last = bands.get_band("alpha")
    assert first < 10 < 11 < last


def test_seeds_agree_and_a_strong_edge_is_stable():
    raw = simulate()
    first, second = (fb.compute_bands(raw, n_bootstraps=39, rng=k) for k in (0, 1))
    assert_edges(first, second, 1e-9)
    assert (first.edge_stability > 0.9).all()


def test_a_headset_names_no_band_beside_its_alpha(shared_root):
    with mne.use_log_level("error"):
        bands = fb.compute_bands(shared.read_eye_state(), **QUICK)
    assert bands.get_band("theta") is None
    assert not np.any((bands.edges > 11.2) & (bands.edges < 12.8))


@pytest.mark.parametrize(("ramp", "expected"), [(1e-9, 0.9), (60, 7 / 60)])
def test_abruptness_of_a_step_and_of_a_slope(ramp, expected):
    profile = np.clip((np.arange(61) - 30) / ramp, -0.5, 0.5)
    course = np.random.default_rng(0).standard_normal((40, 1, 2))
    power = np.exp(course * profile[:, None]).astype(np.float32)
    modulation = Modulation(power, np.zeros(40), 1, 10)
    assert modulation.abruptness(30, 6, 16) == pytest.approx(expected, rel=0.1)
