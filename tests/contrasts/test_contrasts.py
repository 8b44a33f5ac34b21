"""The bands in which two known sides differ."""

from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import mne_fband as fb
from mne_fband.__main__ import main
from mne_fband._contrasts.method import TwoSides, log_spectra
from mne_fband.model import Band

from ..helpers import GROUND, NAMES, in_turn
from ..validation import contrasts
from ..validation.common import repeat

INFO = mne.create_info(list(NAMES), 100, "eeg").set_montage("colin27_1020")
MU = Band(9, 13, 1e-6, pattern=[1, 1, 0, 0])
compare = partial(fb.compare_spectra, n_permutations=199, rng=0, verbose="error")


def trials(model, rng, n=30, seconds=4, info=INFO):
    raw = model.sample(n * seconds, info, rng=rng)
    data = raw.get_data().reshape(info["nchan"], n, -1).swapaxes(0, 1)
    return mne.EpochsArray(data, info)


@pytest.fixture(scope="module")
def change():
    return compare(trials(GROUND + MU, 0), trials(GROUND, 1), sides=["rest", "$move$"])


@given(st.integers(0, 999), st.integers(3, 9), st.integers(3, 9))
def test_scores_are_welchs_and_students_t(seed, m, n):
    values = np.random.default_rng(seed).standard_normal((m + n, 2, 3))
    labels = np.random.default_rng(seed).permutation(m + n) < n
    found = TwoSides(values[:m], values[m:], False).scores(1.0 * labels[None])[0]
    true = 1.0 * (np.arange(m + n) >= m)[None]
    sides = TwoSides(values[:m], values[m:], False)
    assert_allclose(sides.scores(true, 3.0), sides.scores(true))
    assert_allclose(
        found, stats.ttest_ind(values[labels], values[~labels], equal_var=False)[0]
    )
    signs = np.where(labels[:3], 1.0, -1.0)
    found = TwoSides(values[:3], values[3:6], True).scores(signs[None])[0]
    flipped = signs[:, None, None] * (values[3:6] - values[:3])
    assert_allclose(found, stats.ttest_1samp(flipped, 0)[0])


@pytest.mark.parametrize("shape", [1, 3, 30])
def test_log_spectra_have_no_bias(shape):
    power = np.random.default_rng(0).gamma(shape, 1 / shape, (40, 8, 90))
    assert log_spectra(power).mean() == pytest.approx(0, abs=0.1)


def test_a_fall_has_its_limits_size_and_channels(change):
    assert_allclose(change.bands, [[9, 13]], atol=0.4)
    assert (
        change.get_band("alpha") == change.get_band((8, 14)) == tuple(change.bands[0])
    )
    assert change.get_band((20, 30)) is change.get_map("broadband") is None
    assert set(change.get_top_channels((8, 14), 2)) == set(NAMES[:2])
    assert_allclose(change.get_map((8, 14)), [-10, -10, 0, 0], atol=1.5)
    assert change.difference.shape == (4, len(change.freqs))
    (row,) = change.to_data_frame().itertuples()
    assert (row.kind, row.pvalue) == ("band", 1 / 200)
    assert row.difference == pytest.approx(-9.5, abs=1.5)
    assert row.low_ci_low <= row.low <= row.low_ci_high < row.low_ci_low + 0.7
    quiet = change.to_data_frame("spectrum").query("frequency > 15")
    assert 0.9 < np.mean((quiet.ci_low < 0) & (quiet.ci_high > 0)) < 0.99


def test_it_is_saved_drawn_and_reported(change, tmp_path):
    change.save(tmp_path / "a.h5")
    assert fb.read_spectrum_comparison(tmp_path / "a.h5") == change == change.copy()
    assert "$move$ minus rest" in repr(change)
    above, below = change.plot().axes
    assert [x.get_text() for x in above.get_legend().texts] == ["rest", r"\$move\$"]
    assert len(below.child_axes) == 2
    fit = fb.fit_rhythms(trials(GROUND + MU, 0), rng=0)
    text = " ".join(fb.make_report(None, fit, comparisons=[change]).get_contents()[2])
    assert "the spectra differ" in text
    assert "Nichols" in text


def test_a_gain_is_broadband_and_a_band_on_it_is_still_found():
    def louder(model):
        return trials(model, 1).apply_function(lambda x: 2 * x)

    gain, both = (compare(trials(GROUND, 0), louder(x)) for x in (GROUND, GROUND + MU))
    assert not len(gain.bands)
    assert_allclose(gain.get_map("broadband"), 6, atol=0.5)
    assert both.to_data_frame().kind.tolist() == ["broadband", "band"]
    assert_allclose(both.bands, [[9, 13]], atol=0.7)


def unlike_sides(kind, rng):
    first = trials(GROUND + MU, rng)
    if kind == "length":
        return first, trials(GROUND + MU, rng, 40, 1)
    if kind == "spectra":
        sides = first, trials(GROUND + MU, rng, 40, 2)
        return [x.compute_psd("welch", n_fft=200) for x in sides]
    if kind == "multitaper":
        return [x.compute_psd() for x in (first, trials(GROUND + MU, rng))]
    raw = (GROUND + MU).sample(120, INFO, rng=rng)
    if kind == "line":
        raw.apply_function(lambda x: x + 3e-6 * np.sin(2 * np.pi * 21.3 * raw.times))
    elif kind == "filter":
        raw.filter(3, 25, method="iir")
    else:
        raw.resample(160).reorder_channels(NAMES[:0:-1])
    return (GROUND + MU).sample(60, INFO, rng=rng), raw


@pytest.mark.parametrize(
    "kind", ["length", "spectra", "multitaper", "line", "filter", "channels"]
)
def test_unlike_sides_show_no_false_difference(kind):
    def differs(rng):
        return len(compare(*unlike_sides(kind, rng)).to_data_frame()) > 0

    assert sum(repeat(differs, kind, 8)) <= 2


def test_adjoining_epochs_count_as_a_stretch_of_time():
    raws = [x.sample(120, INFO, rng=k) for k, x in enumerate((GROUND, GROUND + MU))]
    whole, cut = (
        compare(*sides)
        for sides in (
            raws,
            map(partial(mne.make_fixed_length_epochs, duration=4), raws),
        )
    )
    assert whole.design == cut.design == "blocks"
    assert_allclose([whole.bands, cut.bands], [[[9, 13]]] * 2, atol=0.5)


@pytest.fixture(scope="module")
def people():
    def person(k):
        rest, move = (
            x.sample(20, INFO, rng=2 * k + j)
            for j, x in enumerate((GROUND + MU, GROUND))
        )
        raw = in_turn(rest=rest, move=move).apply_function(lambda x: x * 1.5**k)
        return raw.drop_channels(NAMES[-1]) if k == 3 else raw

    return {f"p{k}": person(k) for k in range(8)}


def test_the_same_people_are_paired(people):
    group = fb.fit_group_rhythms(people, conditions=["rest", "move"], rng=0)
    rest, move = map(group.get_condition, group.conditions)
    paired = compare(rest, move._keeping(list(range(8))[::-1]))
    assert (paired.design, paired.sides, paired.ch_names) == (
        "paired",
        ["rest", "move"],
        list(NAMES),
    )
    assert_allclose(paired.bands, [[9, 13]], atol=0.5)
    assert compare(rest, move, paired=False).design == "unpaired"
    assert (
        compare(rest._keeping([0, 2, 4, 6]), rest._keeping([1, 3, 5, 7])).design
        == "unpaired"
    )
    with pytest.raises(
        ValueError, match="5 and 5 usable people.*six if they are paired"
    ):
        compare(*(x._keeping(list(range(5))) for x in (rest, move)))


@pytest.mark.parametrize("n_files", [1, 8])
def test_the_command_writes_the_contrasts(people, n_files, tmp_path):
    files = [str(tmp_path / f"{name}_raw.fif") for name in people][:n_files]
    for path, raw in zip(files, people.values(), strict=False):
        raw.save(path)
    flags = [
        "--events",
        "rest",
        "move",
        "--seed",
        "0",
        "--n-bootstraps",
        "19",
        "--quiet",
    ]
    assert main([*files, "--out", str(tmp_path / "out"), "--jobs", "1", *flags]) == 0
    (row,) = pd.read_csv(tmp_path / "out/contrasts.tsv", sep="\t").itertuples()
    assert (row.comparison, round(row.low), round(row.high)) == (
        "move minus rest",
        9,
        13,
    )
    assert "move minus rest: spectra" in (tmp_path / "out/report.html").read_text()


def test_bad_input():
    a, b = trials(GROUND, 0, 8), trials(GROUND, 1, 8)
    for error, message, sides, options in [
        (ValueError, "8 and 2 usable epochs", (a, b[:2]), {}),
        (ValueError, "9 permutations", (a, b), dict(n_permutations=9)),
        (TypeError, "two Epochs", (a, b.compute_psd()), {}),
        (TypeError, "mean spectrum", (a.compute_psd().average(),) * 2, {}),
        (ValueError, "Only groups", (a, b), dict(paired=True)),
        (ValueError, "too few frequencies", (a, b), dict(fmin=10, fmax=12)),
        (
            ValueError,
            "no channel in common",
            (a, b.copy().rename_channels(lambda x: f"x{x}")),
            {},
        ),
        (
            ValueError,
            "one length",
            (a.compute_psd(), b.copy().crop(0, 2).compute_psd()),
            {},
        ),
    ]:
        with pytest.raises(error, match=message):
            compare(*sides, **options)


def test_moving_a_fist(shared_root):
    assert contrasts.holds_the_fall(5) == [True, True]
