"""Rhythms through time."""

from datetime import UTC, datetime
from itertools import product

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import mne_fband as fb
from mne_fband._cli import main
from mne_fband._tracks.kernels import (
    forward_backward,
    kalman_filter,
    kalman_smoother,
    viterbi,
)
from mne_fband.model import Background, Band, Rhythm

from ..validation import tracks as study
from ..validation.common import repeat

NAMES = ["O1", "O2", "Cz", "Fz"]


def switching(seconds=90, rng=0, on=(1 / 3, 2 / 3), name="alpha"):
    """Alpha that is on in the middle third."""
    alpha = Rhythm(
        name,
        10,
        3,
        asymmetry=0.5,
        height=12,
        course=lambda u: 1.0 * (on[0] < u) * (u < on[1]),
    )
    raw = (Background(1.5) + alpha).sample(seconds, sfreq=100, n_channels=4, rng=rng)
    raw.rename_channels(dict(zip(raw.ch_names, NAMES, strict=True)))
    return mne.io.RawArray(raw.get_data(), raw.info).set_montage("colin27_1020")


def sliding(seconds=120):
    """A rhythm that slides from 13 to 8 Hz; also its frequency at each sample."""
    raw = Background(1).sample(seconds, sfreq=100, n_channels=2, rng=0)
    rng = np.random.default_rng(1)
    freqs = np.linspace(13, 8, raw.n_times)
    noise = rng.standard_normal((2, raw.n_times, 2)) @ [1, 1j]
    slow = signal.sosfilt(signal.butter(2, 0.8, fs=100, output="sos"), noise)
    wave = (slow * np.exp(2j * np.pi * np.cumsum(freqs) / 100)).real
    data = raw.get_data()
    return mne.io.RawArray(data + wave * 0.9 * data.std() / wave.std(), raw.info), freqs


@pytest.fixture(scope="module")
def tracks():
    return fb.track_rhythms(switching())


@given(seed=st.integers(0, 999), n=st.integers(2, 20), size=st.sampled_from([0.1, 9]))
def test_the_kalman_smoother_equals_a_gaussian_process(seed, n, size):
    rng = np.random.default_rng(seed)
    values, (noise, steps) = size * rng.normal(size=n), rng.uniform(0.1, 2, (2, n))
    prior = np.minimum.outer(*[np.cumsum(steps)] * 2)
    both = prior + np.diag(noise)
    gain = np.linalg.solve(both, prior).T
    excess = max(values @ np.linalg.solve(both, values) / n, 1)
    log = stats.multivariate_normal(cov=excess * both).logpdf(values)
    found = kalman_filter(values, noise, steps, out := np.empty((2, n)))
    kalman_smoother(steps, out)
    assert_allclose(found, [log + n * np.log(2 * np.pi) / 2, excess])
    assert_allclose(out, [gain @ values, np.diag(gain) * noise], atol=1e-9)


@given(seed=st.integers(0, 999))
def test_presence_equals_a_sum_over_all_paths(seed):
    rng = np.random.default_rng(seed)
    odds, (on, off), gaps = rng.uniform(0.1, 5, 5), rng.random(2), rng.random(5) < 0.3
    paths = np.array(list(product([0, 1], repeat=5)))
    moves = np.array([[1 - on, on], [off, 1 - off]])[paths[:, :-1], paths[:, 1:]]
    chances = np.where(gaps[1:], 0.5, moves).prod(1) * (odds**paths).prod(1) / 2
    log = forward_backward(odds, on, off, gaps, out := np.empty(5))
    assert_allclose(
        [log, *out], [np.log(chances.sum()), *np.average(paths, 0, chances)]
    )


@given(seed=st.integers(0, 999))
def test_viterbi_equals_the_best_of_all_paths(seed):
    logs = np.random.default_rng(seed).normal(0.5, 2, (4, 3))
    moves = np.log([0.2, 0.6, 0.2])

    def score(path):
        total = 0
        for own, before, now in zip(logs, (-1, *path), path, strict=False):
            if now >= 0:
                step = (
                    np.r_[-np.inf, moves, -np.inf][now - before + 2]
                    if before >= 0
                    else -2
                )
                total += own[now] + step
        return total

    best = max(product(range(-1, 3), repeat=4), key=score)
    total = viterbi(logs, moves, 2.0, states := np.empty(4, int), scores := np.empty(4))
    assert tuple(states) == best
    assert_allclose([total, scores.sum()], score(best), atol=1e-12)


def test_a_rhythm_that_comes_and_goes(tracks):
    on, off = np.abs(tracks.times - 45) < 13, np.abs(tracks.times - 45) > 17
    assert tracks.labels == ["alpha"]
    assert tracks.get_probability("alpha")[on].min() > 0.9
    assert tracks.get_probability("alpha")[off].mean() < 0.05
    assert_allclose(tracks.get_center("alpha")[on], 10, atol=0.3)
    assert_allclose(tracks.get_peak((8, 12))[on], 10, atol=0.3)
    assert_allclose(tracks.get_height("alpha")[on], 12, atol=1.5)
    assert np.abs(tracks.get_height("alpha")[off]).mean() < 1
    absent = tracks.get_probability("alpha") <= 0.5
    assert_array_equal(np.isnan(tracks.get_center("alpha")), absent)
    assert np.isnan(tracks.get_intervals("alpha")["peak"][absent]).all()
    assert_allclose(tracks.exponent, 1.5, atol=0.1)
    assert tracks.pvalue < 1e-3
    assert tracks.get_peak("beta") is None
    assert tracks.get_intervals("beta") is None


def test_a_rhythm_that_slides_is_one_and_a_fit_points_here():
    raw, freqs = sliding()
    tracks = fb.track_rhythms(raw)
    assert len(tracks.labels) == 1
    missed = tracks.get_center((6, 16)) - np.interp(tracks.times, raw.times, freqs)
    assert np.abs(missed).mean() < 0.2
    with pytest.warns(RuntimeWarning, match="track_rhythms"):
        fb.fit_rhythms(raw, rng=0)


def butterworth(raw, *design):
    sos = signal.butter(*design, fs=raw.info["sfreq"], output="sos")
    return raw.apply_function(lambda x: signal.sosfiltfilt(sos, x))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda raw: raw.notch_filter(30, notch_widths=2),
        lambda raw: raw.notch_filter(50, notch_widths=2),
        lambda raw: butterworth(raw, 4, 45, "low"),
    ],
)
@pytest.mark.filterwarnings("ignore:The data look filtered|The range was narrowed")
def test_filters_are_no_rhythms_and_leave_the_exponent(spoil):
    raw = (Background(1.5) + Rhythm("alpha", 10, 3, height=12)).sample(
        60, sfreq=200, n_channels=2, rng=0
    )
    found = fb.track_rhythms(spoil(raw), fmax=60)
    assert found.labels == ["alpha"]
    assert_allclose(found.exponent, 1.5, atol=0.12)


def with_tone(hertz, size, course=lambda t: 1):
    raw = Background(1.5).sample(60, sfreq=128, n_channels=1, rng=0)
    tone = course(raw.times) * np.sin(2 * np.pi * hertz * raw.times)
    return raw.apply_function(lambda x: x + size * x.std() * tone)


@pytest.mark.parametrize("size", [0.2, 2.5])
def test_the_pauses_of_a_rhythm_show_however_strong_it_is(size):
    raw = Background(1.5).sample(60, sfreq=128, n_channels=1, rng=0)
    alpha = Band(9, 11).sample(60, raw.info, rng=1).get_data()[0] * (
        raw.times % 20 < 10
    )
    found = fb.track_rhythms(
        raw.apply_function(lambda x: x + size * x.std() * alpha / alpha.std())
    )
    on = np.interp([5, 15, 25, 35, 45, 55], found.times, found.get_probability("alpha"))
    assert_array_equal(on > 0.5, [True, False] * 3)


def test_a_narrow_beta_is_followed_and_a_steady_tone_is_not():
    with pytest.warns(RuntimeWarning, match="Narrow lines at 21"):
        assert fb.track_rhythms(with_tone(21, 0.3)).labels == []
    beta = Background() + Rhythm("beta", 20, 1.5, height=12)
    found = fb.track_rhythms(beta.sample(60, sfreq=128, n_channels=2, rng=0))
    assert_allclose(found.get_center("beta"), 20, atol=0.3)


def test_slow_waves_below_the_range_are_not_the_rhythm():
    model = Background() + Rhythm(
        "a", 9, 3, height=12, course=lambda u: 1.0 * (u < 0.5)
    )
    model += Rhythm("b", 4.5, 3, height=15, course=lambda u: 1.0 * (u > 0.5))
    raw = model.sample(120, sfreq=100, n_channels=4, rng=0)
    found = fb.track_rhythms(raw, Rhythm("alpha", (5.5, 12)))
    assert found.get_probability("alpha")[found.times > 65].mean() < 0.1


def test_two_steady_neighbours_stay_two():
    model = Background(1.5) + Rhythm("t", 6.5, 2, asymmetry=0.5, height=10)
    model += Rhythm("a", 10.5, 2.5, asymmetry=0.5, height=12)
    found = fb.track_rhythms(model.sample(120, sfreq=128, n_channels=2, rng=0))
    assert found.labels == ["theta", "alpha"]
    assert_allclose(
        [found.get_center(x).mean() for x in found.labels], [6.5, 10.5], atol=0.2
    )


def test_a_rhythm_that_slides_far_is_still_one():
    raw = Background(1.5).sample(120, sfreq=128, n_channels=1, rng=0)
    sweep = signal.chirp(raw.times, 6, 120, 16)
    found = fb.track_rhythms(raw.apply_function(lambda x: x + 0.3 * x.std() * sweep))
    assert found.labels == ["alpha"]
    assert_allclose(found.get_center("alpha"), 6 + found.times / 12, atol=0.5)


def test_slow_waves_do_not_carry_on_a_broad_rhythm():
    broad = Rhythm("alpha", 7.5, 7, height=12, course=lambda u: 1.0 * (u < 0.8))
    slow = Rhythm("delta", 3, 2, height=12, course=lambda u: 1.0 * (u > 0.8))
    raw = (Background(1) + broad + slow).sample(200, sfreq=100, n_channels=1, rng=0)
    tracks = fb.track_rhythms(raw)
    assert tracks.get_probability((6, 16))[tracks.times > 165].mean() < 0.2


@pytest.mark.parametrize("name", ["A broad dip", "A knee, then a line"])
def test_the_bends_of_the_background_are_no_rhythms(name):
    runs = repeat(lambda rng: study.invented(name, 8, rng)[0], name, 8)
    assert sum(runs) <= 1


def test_a_broad_rhythm_that_comes_is_no_bend():
    beta = Rhythm("beta", 20, 12, height=6, course=lambda u: 1.0 * (u > 0.5))
    raw = (Background(1.5) + beta).sample(120, sfreq=128, n_channels=4, rng=0)
    tracks = fb.track_rhythms(raw)
    on = tracks.get_probability((13, 27)) > 0.5
    assert np.mean(on == (tracks.times > 60)) > 0.95


def test_theta_then_alpha_are_two():
    model = Background() + Rhythm(
        "a", 6, 2, height=12, course=lambda u: 1.0 * (u < 0.5)
    )
    model += Rhythm("b", 10, 2, height=12, course=lambda u: 1.0 * (u > 0.5))
    found = fb.track_rhythms(model.sample(120, sfreq=100, n_channels=4, rng=0))
    assert found.labels == ["theta", "alpha"]
    assert np.isnan(found.get_center("alpha")[found.times < 58]).all()


def test_a_floor_acts_as_in_a_fit():
    model = Background(2.5, 1e-5, floor=3e-7) + Rhythm("alpha", 10, 3, height=8)
    raw, declared = (
        model.sample(60, sfreq=160, n_channels=4, rng=0),
        Background(floor=(0, 9e-7)),
    )
    found = fb.track_rhythms(raw, declared)
    assert found.labels == ["alpha"]
    assert_allclose(found.exponent, fb.fit_rhythms(raw, declared).exponent, atol=0.2)


def test_fast_changes_of_half_a_hertz():
    own, plain = np.mean(repeat(study.running, "", 3), axis=0)
    assert own > max(plain - 0.02, 0.6)


def test_slow_drift_leaves_the_exponent():
    assert_allclose(fb.track_rhythms(with_tone(0.05, 100)).exponent, 1.5, atol=0.1)


def test_the_exponent_of_a_bent_background_is_that_of_a_fit():
    raw = Background(2, 1.0, floor=0.05).sample(120, sfreq=100, n_channels=4, rng=0)
    assert_allclose(
        fb.track_rhythms(raw).exponent, fb.fit_rhythms(raw).exponent, atol=0.1
    )


def test_a_narrow_range_gets_longer_windows():
    found = fb.track_rhythms(switching(), fmin=7, fmax=13)
    assert (found.labels, found.settings.window) == (["alpha"], 2)


def test_a_time_scale_smooths_that_much():
    fast, slow = (fb.track_rhythms(switching(), time_scale=x).exponent for x in (1, 20))
    assert np.diff(fast).std() > 10 * np.diff(slow).std()
    with pytest.raises(ValueError, match="time_scale"):
        fb.track_rhythms(switching(), time_scale=0)


def test_the_unit_moves_only_the_offset(tracks):
    louder = fb.track_rhythms(switching().apply_function(lambda x: 10 * x))
    assert_allclose(louder.offset, tracks.offset + 20, atol=1e-2)
    assert_allclose(louder.get_height("alpha"), tracks.get_height("alpha"), atol=1e-2)


@pytest.mark.parametrize("date", [None, datetime(2020, 1, 1, tzinfo=UTC)])
@pytest.mark.parametrize("start", [0, 12])
def test_annotations_line_up_with_the_raw(date, start):
    raw = switching().set_meas_date(date).crop(start)
    raw.set_annotations(mne.Annotations(70 - start, 2, "BAD_cough"))
    before = raw.get_data(reject_by_annotation="nan")
    tracks = fb.track_rhythms(raw, tmin=3)
    (alone,) = raw.copy().set_annotations(tracks.to_annotations()).annotations
    mark, _ = raw.set_annotations(tracks.to_annotations(raw=raw)).annotations
    assert mark == alone
    assert_allclose([mark["onset"], mark["duration"]], 30, atol=3)
    assert_array_equal(raw.get_data(reject_by_annotation="nan"), before)
    with pytest.raises(ValueError, match="Raw that was tracked"):
        tracks.to_annotations(raw=raw.crop(1))


def test_bad_spans_are_gaps():
    raw = switching().set_annotations(mne.Annotations([40], [8], ["BAD_cough"]))
    tracks = fb.track_rhythms(raw)
    gap = (tracks.times > 40) & (tracks.times < 48)
    assert gap.sum() == 8
    for track in (
        tracks.exponent,
        tracks.get_height("alpha"),
        tracks.get_probability("alpha"),
    ):
        assert_array_equal(np.isnan(track), gap)
    marks = tracks.to_annotations()
    assert_allclose(
        [(marks.onset + marks.duration)[0], marks.onset[1]], [40, 48], atol=0.02
    )


def test_a_rhythm_does_not_leak_back_over_a_join():
    parts = [switching(30, 0, (0, 0)), switching(30, 1, (-1, 2))]
    (mark,) = fb.track_rhythms(mne.concatenate_raws(parts)).to_annotations()
    assert mark["onset"] == pytest.approx(30)


def test_epochs_are_tracked_in_their_own_time_by_condition():
    trials = [
        switching(4, k, (0.5, 1) if k % 2 else (0, 0)).get_data() for k in range(40)
    ]
    events = np.array([[400 * k, 0, 1 + k % 2] for k in range(40)])
    epochs = mne.EpochsArray(
        trials, switching(4).info, events, -2, dict(rest=1, task=2)
    )
    tracks = fb.track_rhythms(epochs, conditions=["rest", "task"])
    rest, task = map(tracks.get_condition, tracks.conditions)
    assert_allclose(task.times[[0, -1]], [-1.5, 1.5])
    assert_allclose(task.get_height("alpha")[task.times >= 0.5], 12, atol=1.5)
    assert_allclose(task.get_height("alpha")[task.times <= -0.5], 0, atol=1)
    assert_allclose(rest.get_height("alpha"), 0, atol=1)
    assert abs(task.to_annotations().onset[0]) < 0.5
    assert set(tracks.to_data_frame()["condition"]) == {"rest", "task"}
    assert "Tracks: task" in "".join(fb.make_report(None, tracks).html)
    with pytest.raises(ValueError, match="too short to track"):
        fb.track_rhythms(epochs.copy().crop(0, 0.6))
    with pytest.raises(ValueError, match="too few clean epochs"):
        fb.track_rhythms(epochs[:1])


def test_conditions_of_a_raw():
    raw = switching().set_annotations(mne.Annotations([0, 30], 30, ["open", "closed"]))
    tracks = fb.track_rhythms(raw, conditions=["open", "closed"])
    assert tracks.times.max() < 60
    assert tracks.get_condition("open").get_probability("alpha").mean() < 0.1
    assert tracks.get_condition("closed").get_probability("alpha").mean() > 0.9


def test_too_short_a_recording():
    with pytest.raises(ValueError, match="too short to track.*11 s"):
        fb.track_rhythms(switching(6))


def test_a_model_names_and_limits_the_rhythms():
    model = Background() + Rhythm("mine", (8, 13)) + Rhythm("other", (20, 30))
    with pytest.warns(RuntimeWarning, match="never show a rhythm.*'other'"):
        tracks = fb.track_rhythms(switching(), model)
    assert tracks.labels == ["mine"]
    assert tracks.get_peak("other") is None


def test_a_declared_rhythm_is_absent_outside_its_range():
    raw, freqs = sliding()
    tracks = fb.track_rhythms(raw, Rhythm("alpha", (8, 11)))
    truth, centres = (
        np.interp(tracks.times, raw.times, freqs),
        tracks.get_center("alpha"),
    )
    assert np.isnan(centres[truth > 12]).all()
    assert_allclose(centres[truth < 11], truth[truth < 11], atol=0.5)


def test_a_knee_is_allowed_for():
    raw = Background(3, knee=8).sample(120, sfreq=128, n_channels=4, rng=0)
    tracks = fb.track_rhythms(raw, Background(knee=(1, 30)))
    assert_allclose(tracks.exponent, 3, atol=0.2)
    assert not tracks.labels


def test_tables_and_files(tracks, tmp_path):
    table = tracks.to_data_frame().query("rhythm == 'alpha'")
    assert_array_equal(table["height"], tracks.get_height("alpha"))
    ends = tracks.get_intervals("alpha")["center"]
    assert_array_equal(table[["center_ci_low", "center_ci_high"]], ends)
    assert_array_equal(tracks.to_xarray()["exponent"], tracks.exponent)
    tracks.save(tmp_path / "tracks.h5")
    assert fb.read_tracks(tmp_path / "tracks.h5") == tracks == tracks.copy()
    assert "alpha near" in repr(tracks)


def test_figure_and_report():
    name = "_<b>$a"
    tracks = fb.track_rhythms(switching(), Background() + Rhythm(name, (8, 13)))
    fig = tracks.plot()
    fig.canvas.draw()
    drawn = fig.axes[0].lines[0].get_ydata()
    assert_array_equal(np.isfinite(drawn), tracks.get_probability(name) > 0.5)
    assert sum(bool(ax.images) for ax in fig.axes) == 1  # the head
    fig, axes = plt.subplots(3)
    assert tracks.plot(axes=axes) is fig
    page = "".join(fb.make_report(None, tracks).html)
    assert "hidden Markov" in page
    assert "<b>$a" not in page


def test_the_command(tmp_path):
    for k, seconds in enumerate((90, 90, 10)):
        switching(seconds, k).save(tmp_path / f"{k}_raw.fif")
    flags = ["--track", "--replicates", "19", "--quiet", "--jobs", "1", "--out"]
    out = tmp_path / "out"
    assert not main([str(tmp_path / "0_raw.fif"), *flags, str(out)])
    saved = fb.read_tracks(out / "tracks.h5").to_data_frame()
    assert_allclose(
        pd.read_csv(out / "tracks.tsv", sep="\t")["peak"], saved["peak"], 1e-5
    )
    assert "Rhythms followed through time" in (out / "report.html").read_text("utf-8")
    (table := tmp_path / "study.csv").write_text(
        "file,subject\n0_raw.fif,ann\n1_raw.fif,bob\n2_raw.fif,cid\n"
    )
    assert not main([str(table), "--anonymize", "--overwrite", *flags, str(out)])
    subjects = pd.read_csv(out / "tracks.tsv", sep="\t")["subject"]
    assert set(subjects) == {"subject 1", "subject 2"}
    used = pd.read_csv(out / "recordings_used.tsv", sep="\t")
    assert used["status"].tolist() == ["analysed", "analysed", "no tracks"]


@pytest.mark.parametrize("height", [0, 10])
def test_steady_signals_invent_nothing(height):
    shares = np.mean(
        repeat(lambda rng: study.steady(height, 60, 1, rng), "", 30), axis=0
    )
    assert 0.85 < np.nanmean(shares[:5]) < 1
    assert shares[5:].max() <= 0.14


def test_the_first_challenge():
    sums = np.sum(
        repeat(lambda rng: study.contest(study.first_challenge, rng), "", 4), axis=0
    )
    own, peer = sums[..., 0] / sums[..., 1]
    assert (own[:2] < 0.8 * peer[:2]).all()
    assert own[4:6].sum() < 1.1 * peer[4:6].sum()
