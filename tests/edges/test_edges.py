"""Which significant changes become edges, and which bands get names."""

from functools import partial

import mne
import numpy as np
import pytest

import mne_fband as fb
from mne_fband.model import Band, Rhythm, blocks, wave

from .. import shared
from ..helpers import ALPHA, GROUND, QUICK, assert_edges, simulate
from ..validation import partial_nulls
from ..validation.common import repeat
from ..validation.rhythm_signals import NO_RHYTHM, changing_slope

ON_OFF = blocks(6, 0.1, 1)


def bands_of(model, rng=0, **options):
    raw = (GROUND + model).sample(120, sfreq=100, n_channels=4, rng=rng)
    return fb.compute_bands(raw, **QUICK | options)


@pytest.mark.parametrize("name", ["A changing slope", "Muscle", "Blinks"])
@pytest.mark.filterwarnings("ignore:Huge artefacts")
def test_smooth_change_gives_no_edge_and_no_name(name):
    raws = [NO_RHYTHM[name](np.random.default_rng(k), (8, 120)) for k in range(6)]
    results = [fb.compute_bands(raw, **QUICK) for raw in raws]
    assert sum(np.any(b.edges > 8 * (name == "Blinks")) for b in results) <= 1
    assert sum(any(b.to_data_frame()["label"]) for b in results) <= 1


def test_a_steady_rhythm_gets_no_edges_from_a_change_elsewhere():
    assert_edges(bands_of(ALPHA + Band(30, 50, 1e-6, course=ON_OFF)), [30], 0.5)


@pytest.mark.parametrize(("amplitude", "edges"), [(2e-7, []), (5e-7, [20])])
def test_a_lone_step_counts_if_it_swings_by_three_decibels(amplitude, edges):
    model = GROUND + Band(20, 50, amplitude, course=blocks(6, 0, 1), coherence=0)
    bands = fb.compute_bands(model.sample(300, sfreq=100, n_channels=8, rng=0), **QUICK)
    assert np.nanmax(bands.scores) > bands._found.threshold
    assert_edges(bands, edges, 0.75)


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


def test_two_bands_that_take_turns_share_an_edge():
    low, high = (
        Band(*limits, 4e-6, course=blocks(12, *levels))
        for limits, levels in (((8, 10.5), (0.3, 1)), ((10.5, 13), (1, 0.3)))
    )
    assert_edges(bands_of(low + high), [8, 10.5, 13], 0.5)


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


@pytest.mark.parametrize(("offset", "apart"), [(2, True), (3, False), (-5, False)])
def test_a_steady_rhythm_borrows_no_edge(offset, apart):
    centre = 10.5 - offset
    job = partial(partial_nulls.outcome, centre, offset, apart)
    false, found = np.mean(repeat(job, "steady", 5), axis=0)
    assert false <= 0.2
    assert found >= 0.9


def test_a_drifting_slope_gives_a_group_no_edge():
    rng = np.random.default_rng(0)
    cohort = [changing_slope(rng, (4, 60)) for _ in range(20)]
    assert not len(fb.compute_group_bands(cohort, **QUICK).edges)


@pytest.mark.parametrize("widths", [None, [2.5]])
def test_a_drifting_slope_in_a_long_recording_is_no_edge(widths):
    raw = changing_slope(np.random.default_rng(0), (8, 400))
    assert not len(fb.compute_bands(raw, widths=widths, **QUICK).edges)


def test_each_edge_shows_the_score_that_decided(demo):
    bands = demo[1]
    lines = {x.get_label(): x.get_xydata() for x in bands.plot().axes[0].lines}
    scores, thresholds = lines["Edge's score"], lines["Edge's threshold"]
    assert scores[:, 0].tolist() == thresholds[:, 0].tolist() == bands.edges.tolist()
    assert (scores[:, 1] > thresholds[:, 1]).all()
    assert (bands.pvalues <= 0.05).all()


def test_power_is_scored_against_each_runs_truth():
    alpha = Rhythm("alpha", (8, 13), 3, asymmetry=0.5, height=15, course=blocks(6, 0.1))
    info = mne.create_info(4, 100, "eeg")
    study = fb.estimate_power(
        GROUND + alpha, 60, info, n_runs=6, n_bootstraps=39, rng=1
    )
    assert np.ptp([edges[0] for edges in study.edges]) > 2
    assert study.power > 0.8
