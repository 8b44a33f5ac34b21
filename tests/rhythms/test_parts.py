"""Finding, naming, measuring and predicting rhythms, in spectra that are given."""

import numpy as np
import pytest
from scipy import signal

from mne_fband._rhythms.method.background import Axis, SmoothBackground
from mne_fband._rhythms.method.bootstrap import resample
from mne_fband._rhythms.method.choice import count_parameters, score_segments
from mne_fband._rhythms.method.detection import PeakDetector, find_bumps, has_bump
from mne_fband._rhythms.method.listing import (
    find_harmonics,
    find_peak,
    is_central,
    label_peaks,
)
from mne_fband._rhythms.method.measure import Measurer, height_reader
from mne_fband._rhythms.method.posterior import parameters_of, shapes_through
from mne_fband._rhythms.method.predictive import Scene, synthesize
from mne_fband._rhythms.method.quantities import CENTER, HEIGHT, HIGH, LOW
from mne_fband._rhythms.method.window import ALPHA
from mne_fband._spectra.segments import MULTIPLES, SegmentSpectra, correlations
from mne_fband.model._priors import Prior, Priors, RhythmPrior

FREQS = np.arange(4, 161) / 4
AXIS = Axis.of(FREQS, np.zeros(len(FREQS), bool), True)
BACKGROUND = SmoothBackground.on(AXIS)
PINK = -10 * np.log10(FREQS)
KINDS = ["eeg"] * 4
# The peak, the limits, the height, three quantities of no account, and the exponent.
ESTIMATES = np.array([10, 8.5, 12, 8, 0, 0, 0, 2.0])


def bump(centre, height, width=3):
    return height * np.exp2(-4 * ((FREQS - centre) / width) ** 2)


def segments(spectra):
    """Return ten noisy segments of four channels with some spectra in dB."""
    noise = 4 * correlations(len(FREQS))
    rng = np.random.default_rng(0)
    blocks = spectra + rng.multivariate_normal(0 * FREQS, noise, (60, 4))
    return SegmentSpectra.of_blocks(blocks, 10 ** (blocks / 10), 10, noise, 4.0)


@pytest.mark.parametrize(
    ("spectra", "peaks"),
    [
        (PINK, []),
        (-10 * np.log10(8**3 + FREQS**3), []),
        (PINK - bump(15, 8, 6), []),
        (PINK - 20 * np.log10(1 + (FREQS / 30) ** 8), []),
        (PINK + bump(10, 10) + bump(21, 5, 6), [10, 21]),
        (PINK + np.array([0 * FREQS] * 3 + [bump(10, 8)]), [10]),
        (PINK + np.repeat([bump(9.3, 12), bump(10.8, 12)], 2, axis=0), [9.3, 10.8]),
    ],
    ids=["line", "knee", "dip", "filter", "two", "focal", "split"],
)
def test_only_bumps_are_found(spectra, peaks):
    detector = PeakDetector(segments(spectra), BACKGROUND)
    assert [x.limits[1] for x in find_bumps(detector)] == pytest.approx(peaks, abs=0.4)
    assert has_bump(detector, 10) == bool(peaks)


def test_the_matched_filter_reads_a_height_whatever_the_slope():
    curve = bump(10, 1)[None]
    heights = [
        PeakDetector(segments(x * PINK + 6 * curve), BACKGROUND)
        .weigh(curve, BACKGROUND.covariance)
        .heights.mean()
        for x in (0, 2)
    ]
    assert heights[0] == pytest.approx(6, abs=0.3)
    assert heights[1] == pytest.approx(heights[0], abs=0.05)


def test_a_reading_weighs_the_channels_that_show_the_rhythm():
    data = segments(PINK + np.outer([1, 1, 0, 0], bump(9.5, 10)))
    (resampled,) = resample(data, KINDS, 200, np.random.default_rng(0))
    reading = Measurer(resampled, AXIS, 0 * FREQS).read(ALPHA)
    estimate, draws = reading.table[0], reading.table[1:]
    assert estimate[[LOW, CENTER, HIGH]] == pytest.approx([8, 9.5, 11], abs=0.15)
    assert estimate[HEIGHT] == pytest.approx(10, abs=0.6)
    assert reading.weights == pytest.approx([0.5, 0.5, 0, 0], abs=0.05)
    assert np.isnan(reading.channels[2]).tolist() == [False, False, True, True]
    assert draws[:, CENTER].mean() == pytest.approx(estimate[CENTER])


def test_a_height_is_read_beside_a_neighbour():
    neighbour = bump(14, 1)[None]
    spectrum = PINK + 8 * shapes_through(ESTIMATES, FREQS) + 15 * neighbour[0]
    reader = height_reader(BACKGROUND, ESTIMATES, neighbour)
    assert spectrum @ reader == pytest.approx(8, abs=0.5)


def test_a_shape_passes_through_the_peak_and_the_limits():
    values = np.interp(ESTIMATES[:3], FREQS, shapes_through(ESTIMATES, FREQS))
    assert values == pytest.approx([1, 0.5, 0.5], abs=0.03)


def test_samples_have_the_spectrum_of_their_scene():
    parameters = parameters_of(ESTIMATES[None])
    heights, courses = np.array([[8.0]]), np.ones((1, 5))
    scene = Scene(FREQS, PINK[None], np.ones(1), parameters, heights, courses)
    samples = synthesize(scene, 100_000, 100, 4, np.random.default_rng(0))
    freqs, power = signal.welch(samples[0], 100, nperseg=400)
    places = np.array([5, 8.5, 10, 12, 30])
    rises = np.interp(places, freqs, 10 * np.log10(power * freqs.clip(0.25)))
    assert rises == pytest.approx([0, 4, 8, 4, 0], abs=0.6)


@pytest.mark.parametrize("height", [0, 6])
def test_a_rhythm_pays_for_its_parameters_only_if_it_is_there(height):
    line = Priors((), Prior.of("exponent", (0, 4)), Prior.of("amplitude", (0.1, 10)))
    peaked = line._replace(rhythms=(RhythmPrior("alpha", Prior.of("peak", (7, 14))),))
    data, folds = segments(PINK + bump(10, height)), np.arange(10) % 5
    scores = [score_segments(data, AXIS, KINDS, x, folds).sum() for x in (line, peaked)]
    assert (scores[1] > scores[0]) == bool(height)
    assert [count_parameters(x) for x in (line, peaked)] == [2, 7]


def test_labels():
    peaks, heights = np.array([6, 9, 11, 12, 18, 25]), np.array([9, 4, 8, 3, 2, 5])
    sources, central = np.array([-1, -1, -1, 0, -1, -1]), peaks == 9
    labels = label_peaks(peaks, heights, sources, True, central)
    assert labels == ["theta", "mu", "alpha", "theta harmonic", "beta 2", "beta"]
    others = label_peaks(peaks[:2], heights[:2], sources[:2], False, central[:2])
    assert others == ["rhythm 1", "rhythm 2"]
    found = [
        find_peak(x, labels, peaks, heights, peaks == 18, True)
        for x in ("Beta 2", "gamma", (8, 13))
    ]
    assert found == [4, None, 2]


def test_central_means_taller_than_at_the_back_and_on_the_frontal_midline():
    topographies = np.array([[8, 3, 2], [8, 8, 2], [8, 3, 9]])
    assert is_central(topographies, np.eye(3, dtype=bool)).tolist() == [1, 0, 0]


@pytest.mark.parametrize(("scatter", "source"), [(0.3, 0), (10, -1)])
def test_a_harmonic_keeps_its_phase(scatter, source):
    shape = 10, 1, len(MULTIPLES), len(FREQS) // 2
    coupling = np.exp(1j * np.random.default_rng(0).normal(0, scatter, shape))
    limits = np.array([[7, 8, 9], [14.5, 16, 17.5]])
    sources = find_harmonics(coupling, FREQS, limits, np.ones((2, 1)))
    assert sources.tolist() == [-1, source]
