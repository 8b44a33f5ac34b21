"""What fit_rhythms finds, and what it must not."""

import re
import tracemalloc
from functools import partial

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mne_fband as fb
from mne_fband._rhythms.method import inference
from mne_fband.model import Background, Band, Rhythm, blocks

from .. import shared
from ..helpers import ALPHA, GROUND, resting, with_data
from ..validation import rhythm_signals as signals
from ..validation.common import repeat
from ..validation.rhythm_simulations import beside_a_line, parted


def fit(inst, model=None, **options):
    return fb.fit_rhythms(inst, model, **dict(rng=0) | options)


def assert_alpha(rhythms, tolerance=0.25):
    assert rhythms.labels == ["alpha"]
    np.testing.assert_allclose(rhythms.bands, [[8.5, 11.5]], atol=tolerance)
    np.testing.assert_allclose(rhythms.peaks, [10], atol=tolerance)


def test_a_steady_rhythm_and_its_background():
    pattern = [1, 1, 0.5, 0]
    model = Background(1.5, 2e-6) + Rhythm(
        "alpha", 10, 3, asymmetry=0.5, height=12, pattern=pattern
    )
    rhythms = fit(model.sample(240, sfreq=128, n_channels=4, rng=0))
    assert_alpha(rhythms, 0.15)
    np.testing.assert_allclose(rhythms.topographies, [12 * np.array(pattern)], atol=0.8)
    np.testing.assert_allclose(rhythms.channel_exponents, 1.5, atol=0.05)
    assert rhythms.offset == pytest.approx(20 * np.log10(2e-6), abs=0.4)
    assert rhythms.probabilities[0] > 0.99
    assert np.isnan(rhythms.channel_peaks[0, 3])
    assert (
        rhythms.get_band("beta")
        is rhythms.get_peak("beta")
        is rhythms.get_draws("beta")
        is None
    )


def test_each_channel_has_its_own_peak():
    peaks = [9.7, 10.0, 10.3]
    rows = [
        (GROUND + Rhythm("alpha", peak, 3, asymmetry=0.5, height=14)).sample(
            300, sfreq=64, n_channels=1, kind="array", rng=k
        )
        for k, peak in enumerate(peaks)
    ]
    raw = mne.io.RawArray(np.vstack(rows), mne.create_info(3, 64, "eeg"))
    (found,) = fit(raw).channel_peaks
    np.testing.assert_allclose(found, peaks, atol=0.2)
    np.testing.assert_allclose(np.diff(found), 0.3, atol=0.1)


def test_the_time_course_follows_the_rhythm_around_a_bad_span():
    switching = Rhythm("alpha", 10, 3, height=12, course=blocks(2, 0, 1))
    raw = (GROUND + switching).sample(120, sfreq=64, n_channels=4, rng=0)
    raw.set_annotations(mne.Annotations([20], [15], ["BAD_"]))
    rhythms = fit(raw, tmin=5)
    times, (course,) = rhythms.times, rhythms.time_courses
    assert times.min() > 7
    assert not np.any((times > 18) & (times < 37))
    assert course[times < 56].mean() == pytest.approx(0, abs=1)
    assert course[times > 64].mean() == pytest.approx(12, abs=1)


@settings(max_examples=5)
@given(st.integers(0, 99), st.sampled_from([1e-9, 1e7]))
def test_units_offsets_and_the_order_of_channels_do_not_matter(seed, scale):
    raw = resting(40, rng=seed)
    data = raw.get_data()
    other = with_data(raw, scale * (data[::-1] + 1e-3))
    np.testing.assert_allclose(fit(other).bands, fit(raw).bands, atol=0.02)


@pytest.mark.parametrize("sfreq", [50, 173.61, 1000])
def test_sampling_rates(sfreq):
    assert_alpha(fit(resting(sfreq=sfreq)))


@pytest.mark.parametrize("duration", [1, 2, 7])
def test_epochs(duration):
    epochs = mne.make_fixed_length_epochs(resting(240), duration)
    rhythms = fit(epochs)
    assert_alpha(rhythms, 0.3)
    assert 232 < rhythms.times[-1] < 240
    assert not epochs.preload


def test_lazy_reading_threads_and_seeds(tmp_path):
    raw = resting(sfreq=500)
    before = raw.get_data()
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    rhythms = fit(raw)
    assert fit(raw, n_jobs=2) == rhythms
    lazy = fit(mne.io.read_raw(tmp_path / "a_raw.fif"))
    np.testing.assert_allclose(lazy.bands, rhythms.bands, atol=1e-6)
    unseeded = fit(raw, rng=None)
    assert fit(raw, rng=unseeded.seed) == unseeded != rhythms
    np.testing.assert_allclose(unseeded.bands, rhythms.bands, atol=0.03)
    np.testing.assert_array_equal(raw.get_data(), before)


def test_memory_does_not_grow_with_length(monkeypatch):
    monkeypatch.setattr("mne_fband._recording.source._CHUNK", 2**16)
    monkeypatch.setattr("mne_fband._rhythms.reading._HELD", 0)
    peaks = []
    for raw in (resting(600), resting(600), resting(4800)):
        tracemalloc.start()
        fit(raw)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_screening_is_that_of_the_edges():
    raw = resting()
    data = raw.get_data()
    data[0] = 0
    with pytest.warns(RuntimeWarning, match="O1"):
        rhythms = fit(with_data(raw, data))
    assert rhythms.ch_names == ["Oz", "O2", "Pz"]
    assert_alpha(rhythms)


def test_an_unstated_steep_filter_narrows_the_range():
    raw = resting()
    data = mne.filter.filter_data(raw.get_data(), 128, None, 25, h_trans_bandwidth=2)
    with pytest.warns(RuntimeWarning, match="look filtered"):
        assert_alpha(fit(with_data(raw, data)))


@pytest.mark.parametrize(
    ("mains", "fmax"), [(50, 63), (60, 63), (50, 50), (16.7, None)]
)
def test_mains_hum_is_no_rhythm(mains, fmax):
    raw = resting()
    raw.info["line_freq"] = mains
    hum = 2e-5 * np.sin(2 * np.pi * (mains + 0.03) * raw.times)
    assert_alpha(fit(with_data(raw, raw.get_data() + hum), fmax=fmax))


def test_lines_are_set_aside_or_doubted():
    raw = resting()
    tones = 3e-6 * np.sin(2 * np.pi * np.outer([17.1, 25.5, 34.2], raw.times))
    with pytest.warns(
        RuntimeWarning, match=r"lines at 17.10, 25.50, 34.20 Hz were set aside"
    ):
        assert_alpha(fit(with_data(raw, raw.get_data() + tones.sum(axis=0))))
    with pytest.warns(RuntimeWarning, match="lines at 17.10 Hz"):
        assert_alpha(fit(with_data(raw, raw.get_data() + tones[0])))


def test_a_sharp_alpha_is_no_line():
    rhythms = fit(signals.bumpy((10.1, 0.22, 22))(np.random.default_rng(0)))
    assert rhythms.get_center("alpha") == pytest.approx(10.1, abs=0.05)


def test_a_line_is_found_whatever_the_windows_of_the_fit():
    raw = GROUND.sample(120, sfreq=100, n_channels=2, rng=0)
    lined = with_data(raw, raw.get_data() + 3e-6 * np.sin(20 * np.pi * raw.times))
    with pytest.warns(RuntimeWarning, match="lines at 10.00 Hz"):
        assert fit(lined, window=1).labels == []


@pytest.mark.parametrize(
    ("decibels", "place"),
    [(4, 11.6), (3, 16), (2, 11.6), (2, 10.1), (2, 16), (30, 12.1), (9, 8.4)],
)
def test_a_line_is_named_and_leaves_its_neighbour(decibels, place):
    named, moved = beside_a_line(decibels, place, np.random.default_rng(0))
    assert named
    assert moved < 0.06


def test_the_lines_of_real_children(shared_root):
    for name in ("v107", "v113", "v125"):
        raw = shared.read_rest(shared_root / "data" / "children" / f"{name}.edf")
        rhythms = fit(raw, verbose="error")
        assert np.abs(rhythms._coverage.lines.freqs - 16).min() < 0.15
        assert not np.any(np.diff(rhythms.bands) < 1.2)


@pytest.mark.parametrize("name", ["children/v3p", "students/23"])
def test_the_sharp_top_of_a_real_alpha_is_no_line(shared_root, name):
    raw = shared.read_rest(shared_root / "data" / f"{name}.edf")
    rhythms = fit(raw, tmax=raw.times[-1] / 2, verbose="error")
    lines = re.findall(
        r"\d+\.\d+", "".join(x for x in rhythms.warnings if "lines" in x)
    )
    assert rhythms.get_band("alpha")
    assert not [x for x in lines if 7 < float(x) < 14]


def test_a_real_alpha_that_fades_into_beta_is_found(shared_root):
    raw = shared.read_rest(shared_root / "data" / "rest19" / "MDD29_closed.edf")
    rhythms = fit(raw, tmin=raw.duration / 2, fmin=1, verbose="error")
    assert rhythms.get_center("alpha") == pytest.approx(11.3, abs=0.6)


def test_a_dense_comb_leaves_a_spectrum_to_fit():
    raw = resting()
    beats = np.arange(2, 45)[:, None]
    comb = np.sum(np.sin(2 * np.pi * beats * (raw.times + beats / 7)) / beats, axis=0)
    comb *= 3 * fit(raw).get_spectrum("background").get_data()[0, 0] ** 0.5 / 2
    with pytest.warns(RuntimeWarning, match="Narrow lines"):
        combed = fit(with_data(raw, raw.get_data() + comb))
    assert combed.get_center("alpha") == pytest.approx(10, abs=0.15)
    assert combed.exponent == pytest.approx(fit(raw).exponent, abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_the_side_lobes_of_a_strong_tone_are_no_lines(seed):
    rng = np.random.default_rng(seed)
    times = np.arange(60 * signals.SFREQ) / signals.SFREQ
    tone = 30 * np.sin(2 * np.pi * rng.uniform(20, 30) * times)
    with pytest.warns(RuntimeWarning, match=r"lines at [\d.]+ Hz were"):
        fit(signals.as_raw(signals.noise(rng, (8, 60)) + tone), n_draws=0)


@pytest.mark.parametrize("seed", [1, 3, 9, 33])
def test_the_limits_of_a_flat_band(seed):
    rng = np.random.default_rng([seed, 600])
    raw, truth = signals.known_rhythm(rng, (4, 600), "Flat band")
    np.testing.assert_allclose(
        fit(raw).bands, [[truth["low"], truth["high"]]], atol=0.3
    )


def test_the_abrupt_end_of_a_band_is_no_line():
    raw, _ = signals.known_rhythm(np.random.default_rng(0), (4, 1800), "Flat band")
    assert not fit(raw, n_draws=0).warnings


@pytest.mark.parametrize("seed", range(3))
def test_a_harmonic_follows_the_phase_of_its_fundamental(seed):
    for locked, labels in (
        (True, ["theta", "theta harmonic"]),
        (False, ["theta", "alpha"]),
    ):
        assert (
            fit(signals.doubled(np.random.default_rng(seed), 120, locked)).labels
            == labels
        )


@pytest.mark.parametrize(("peak", "half"), [(2, 0.6), (2.5, 0.8), (3.5, 0.8)])
def test_delta(peak, half):
    rhythms = fit(
        signals.bumpy((peak, half, 13), (10, 1, 10))(np.random.default_rng(0))
    )
    assert rhythms.labels == ["delta", "alpha"]
    assert rhythms.peaks[0] == pytest.approx(peak, abs=0.4)


def test_a_rhythm_that_moves_is_one_rhythm():
    with pytest.warns(RuntimeWarning, match="moves between frequencies"):
        rhythms = fit(signals.gliding(np.random.default_rng(0)))
    low, high = rhythms.get_band("alpha")
    assert low < 8.9 < 11.7 < high


@pytest.mark.parametrize("course", [1.0, blocks(6, 0, 1)])
def test_power_and_bandwidth_are_the_rhythms_own(course):
    rng = np.random.default_rng(0)
    ground = signals.noise(rng, (4, 600))
    own = signals.noise(rng, (4, 600), signals.bump("Gaussian in power", 10, 1, 10))
    own *= course(np.linspace(0, 1, own.shape[1])) if callable(course) else course
    plain, louder, taller = (
        fit(signals.as_raw(a * ground + b * own)) for a, b in ((1, 1), (2, 1), (1, 2))
    )
    assert plain.powers == pytest.approx([10 * np.log10(own.var()) - 100], abs=0.2)
    assert louder.powers == pytest.approx(plain.powers, abs=0.5)
    assert louder.heights < plain.heights - 2
    assert taller.powers == pytest.approx(plain.powers + 6.02, abs=0.2)
    np.testing.assert_allclose([plain.bandwidths, taller.bandwidths], 2, atol=0.1)
    assert np.diff(taller.bands) > np.diff(plain.bands) + 0.15


def test_power_is_in_the_unit_of_the_first_channel_type():
    raw = resting()
    info = mne.create_info(4, 128, ["grad", "grad", "mag", "mag"])
    mixed = mne.io.RawArray(raw.get_data() * [[1e-5], [1e-5], [1e-7], [1e-7]], info)
    assert fit(mixed).powers == pytest.approx(fit(raw).powers - 100, abs=0.2)


def test_draws_are_joint():
    raw = (GROUND + ALPHA + Rhythm("beta", 22, 5, height=9)).sample(
        180, sfreq=100, n_channels=4, rng=0
    )
    rhythms = fit(with_data(raw, raw.get_data() * (1 + raw.times // 30 % 2)))
    powers = [rhythms.get_draws(name)["power"] for name in ("alpha", "beta")]
    assert np.corrcoef([*powers, rhythms.get_draws("background")["offset"]]).min() > 0.8


def test_too_few_data_get_a_warning_that_says_how_many():
    with pytest.warns(RuntimeWarning, match="too few data.*need 19 s"):
        short = fit(resting(12)).get_draws("alpha")["center"]
    assert 0.05 < short.std() < 0.3
    assert not fit(resting(19)).warnings


@pytest.mark.parametrize("seed", range(3))
def test_two_alpha_peaks_are_both_reported(seed):
    slow, fast = Rhythm("a", 8.3, 1.5, height=8), Rhythm("b", 11, 1.5, height=12)
    rhythms = fit((GROUND + slow + fast).sample(120, sfreq=100, n_channels=4, rng=seed))
    assert sorted(rhythms.labels) == ["alpha", "alpha 1", "alpha 2"]
    parts = [rhythms.get_peak(f"Alpha {k}") for k in (2, 1)]
    np.testing.assert_allclose(parts, [8.3, 11], atol=0.3)
    assert rhythms.get_peak((7, 9)) == parts[0]
    assert rhythms.get_peak((7, 14)) == rhythms.get_peak("alpha")
    table = rhythms.to_data_frame().set_index("rhythm")
    assert table["part_of"].dropna().to_dict() == {
        "alpha 1": "alpha",
        "alpha 2": "alpha",
    }


def test_the_bumps_that_were_found_do_not_move_alpha(monkeypatch):
    slow, fast = Rhythm("a", 8.8, 1.5, height=10), Rhythm("b", 11.3, 1.5, height=10)
    raw = (GROUND + slow + fast).sample(120, sfreq=100, n_channels=4, rng=0)
    both, find = fit(raw), inference.find_bumps
    monkeypatch.setattr(inference, "find_bumps", lambda x: find(x)[:1])
    one = fit(raw)
    assert (len(both.labels), one.labels) == (3, ["alpha"])
    np.testing.assert_equal(one.get_draws("alpha"), both.get_draws("alpha"))
    assert one.exponent == both.exponent
    assert one.bands[0, 0] < 8.5 < 11.6 < one.bands[0, 1]


@pytest.mark.parametrize("seed", range(4))
def test_two_flat_bands_with_a_narrow_valley(seed):
    model = GROUND + Band(7.75, 9.25, 1.4e-6) + Band(10.25, 11.75, 1.2e-6)
    rhythms = fit(model.sample(120, sfreq=100, n_channels=8, rng=seed))
    parts = rhythms.to_data_frame().query("part_of == 'alpha'")
    np.testing.assert_allclose(parts["center"], [8.5, 11], atol=0.2)
    np.testing.assert_allclose(rhythms.get_band("alpha"), [7.75, 11.75], atol=0.25)


def test_mu_and_alpha_are_told_apart_by_their_channels():
    raw, centres = signals.mu_and_alpha(np.random.default_rng(0), 120, "Flat band")
    model = Rhythm("mu", stats.norm(11, 1)) + Rhythm("alpha", stats.norm(10, 1))
    rhythms = fit(raw, model)
    assert rhythms.labels == ["alpha", "mu"]
    np.testing.assert_allclose(rhythms.centers, centres, atol=0.4)
    assert [raw.ch_names[k][0] for k in rhythms.topographies.argmax(axis=1)] == [
        "O",
        "C",
    ]


@pytest.mark.parametrize("seed", [5, 7])
def test_the_steep_flank_of_a_tall_rhythm_is_no_second_one(seed):
    rng = np.random.default_rng([seed, 600])
    raw, truth = signals.known_rhythm(rng, (4, 600), "Gaussian in power")
    rhythms = fit(raw, n_draws=0)
    np.testing.assert_allclose(rhythms.bands, [[truth["low"], truth["high"]]], atol=0.2)


def test_overlapping_rhythms_are_measured_in_their_own_channels():
    assert sum(repeat(partial(parted, "Gaussian in power"), "mu", 8)) >= 6


def test_beta_in_ten_seconds_of_one_channel():
    model = Background(1.5, 1e-5) + Rhythm("beta", 18, 5, height=12)
    raws = (model.sample(10, sfreq=1000, n_channels=1, rng=k) for k in range(8))
    fits = [fit(raw, verbose="error") for raw in raws]
    assert sum(r.labels == ["beta"] and abs(r.centers[0] - 18) < 1.5 for r in fits) >= 7


def test_spindles_that_fill_a_twentieth_of_half_an_hour():
    def bursts(u):
        return 1.0 * (u * 1800 % 20 < 1)

    model = Background(2, 3e-5) + Band(12, 14.5, 8e-6, course=bursts)
    rhythms = fit(model.sample(1800, sfreq=100, n_channels=2, rng=0))
    np.testing.assert_allclose(rhythms.bands, [[12, 14.5]], atol=0.5)


def test_rat_theta_and_its_harmonic(shared_root):
    data = np.load(shared_root / "data" / "other" / "rat_lfp.npy")
    raw = mne.io.RawArray(1e-6 * data[None], mne.create_info(1, 1000, "seeg"))
    rhythms = fit(raw)
    assert rhythms.labels == ["theta", "theta harmonic"]
    assert rhythms.harmonic_of == [None, "theta"]
    np.testing.assert_allclose(rhythms.peaks, [6.5, 13], atol=0.4)
    with pytest.warns(RuntimeWarning, match="harmonic of theta"):
        rhythms.get_band("alpha")


def test_an_independent_rhythm_at_twice_the_frequency_is_no_harmonic():
    model = GROUND + ALPHA + Rhythm("beta", 20, 5, height=6)
    rhythms = fit(model.sample(120, sfreq=100, n_channels=4, rng=0))
    assert rhythms.labels == ["alpha", "beta"]


def test_other_signals_get_no_classical_name():
    info = mne.create_info(3, 2.0, "misc")
    raw = (Background() + Rhythm("breath", 0.3, 0.08, height=10)).sample(
        1200, info, rng=0
    )
    rhythms = fit(raw, picks="all")
    assert rhythms.labels == ["rhythm 1"]
    assert rhythms.get_peak((0.2, 0.4)) == pytest.approx(0.3, abs=0.015)


@pytest.mark.parametrize(("fmin", "fmax"), [(7, 14), (4, 20), (3, 30), (1, 20)])
def test_flanks_in_a_narrow_range_are_not_taken_for_filters(fmin, fmax):
    assert_alpha(fit(resting(), fmin=fmin, fmax=fmax), 0.4)


def test_a_limit_beyond_the_range_is_doubted():
    with pytest.warns(RuntimeWarning) as said:
        fit(resting(), Rhythm("alpha", 12.5), fmin=6, fmax=13.5)
    assert any("beyond the fitted range" in str(each.message) for each in said)


def test_a_wide_range_gets_shorter_windows():
    model = GROUND + Rhythm("ripple", 150, 40, height=8)
    rhythms = fit(model.sample(60, sfreq=1000, n_channels=2, rng=0), fmax=400)
    assert rhythms.settings.window == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(rhythms.peaks, [150], atol=5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(fmin=9, fmax=10), "Widen the range"),
        (dict(window=40), "Narrow the range"),
        (dict(fmax=100), "Nyquist"),
        (dict(tmax=3), "too short"),
        (dict(n_draws=-1), "n_draws"),
        (dict(model=Background() + Band(8, 12)), "in place of each Band"),
        (dict(model=Rhythm("alpha") + Rhythm("Alpha")), "rename one"),
        (dict(model=4), "fmin="),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(resting(), **options)


@pytest.mark.parametrize("seed", range(6))
def test_the_overlap_of_two_flat_rhythms_is_no_third_one(seed):
    rng = np.random.default_rng(seed)
    assert parted("Flat band", rng, picks=["C3", "C4", "O1", "O2"])


def test_lines_in_one_channel_leave_the_exponent_alone():
    raw = (Background(1.5, 1e-5, knee=4) + ALPHA).sample(
        60, sfreq=100, n_channels=32, rng=0
    )
    beats = 2e-5 * np.sin(2 * np.pi * np.outer(1.25 * np.arange(2, 6), raw.times)).sum(
        0
    )
    pulsing = raw.copy().apply_function(lambda x: x + beats, picks=0)
    with pytest.warns(RuntimeWarning, match="Narrow lines"):
        found = fit(pulsing, n_draws=0)
    assert found.exponent == pytest.approx(fit(raw, n_draws=0).exponent, abs=0.05)
