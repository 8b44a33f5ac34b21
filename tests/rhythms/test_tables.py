"""The tables and maps that give users their numbers."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_fband as fb
from mne_fband.model import Background, Rhythm

NAMES = ["O1", "O2", "Cz", "Fz"]
EXPONENTS, CENTRES, HEIGHTS = [1, 1.3, 1.6, 2], [9.6, 10.4, 10, 10], [12, 9, 6, 0]


def uneven(seed, seconds=240):
    rows = [
        (
            Background(x, 1e-6) + Rhythm("a", c, 3, asymmetry=0.5, height=h or 1e-3)
        ).sample(seconds, sfreq=100, n_channels=1, kind="array", rng=10 * seed + k)
        for k, (x, c, h) in enumerate(zip(EXPONENTS, CENTRES, HEIGHTS, strict=True))
    ]
    info = mne.create_info(NAMES, 100, "eeg").set_montage("colin27_1020")
    return mne.io.RawArray(np.vstack(rows), info)


@pytest.fixture(scope="module")
def fit():
    return fb.fit_rhythms(uneven(0), rng=0)


@pytest.fixture(scope="module")
def group():
    raws = dict(a=uneven(1, 60), b=uneven(2, 60).drop_channels("O2"))
    return fb.fit_group_rhythms(raws, rng=0, verbose="error")


def alpha_rows(result):
    return result.to_data_frame("channel").query("rhythm == 'alpha'").reset_index()


def test_each_channel_has_its_own_numbers(fit):
    table = alpha_rows(fit)
    assert list(table["channel"]) == NAMES
    assert_allclose(table["exponent"], EXPONENTS, atol=0.06)
    assert_allclose(table["offset"], -120, atol=0.7)
    assert_allclose(table["height"], HEIGHTS, atol=1.5)
    assert_allclose(table["center"], [*CENTRES[:3], np.nan], atol=0.2)
    alone = fb.fit_rhythms(uneven(0), picks="O2", rng=0)
    assert table["power"][1] == pytest.approx(alone.powers[0], abs=0.01)


def test_the_background_has_one_row(fit):
    ((_, row),) = fit.to_data_frame("background").iterrows()
    assert list(row[:4]) == [fit.exponent, fit.offset, *fit.background_range]
    assert row[["knee", "floor", "bent_exponent"]].isna().all()
    assert row["exponent_ci_low"] < fit.exponent < row["exponent_ci_high"]


def test_channels_keep_their_exponents_without_any_rhythm():
    fit = fb.fit_rhythms(uneven(0), picks="Fz", rng=0)
    (row,) = fit.to_data_frame("channel").itertuples()
    assert (fit.to_dict(), row.channel, row.exponent) == ({}, "Fz", fit.exponent)


def test_mne_takes_the_bands(fit):
    assert_allclose(list(fit.to_dict().values()), fit.bands)
    assert uneven(0, 20).compute_psd().plot_topomap(bands=fit.to_dict()).axes


def test_a_cohort_names_its_subjects(group):
    table = group.to_data_frame("background")
    assert list(table["subject"]) == ["a", "b"]
    assert list(table["exponent"]) == [x.exponent for x in group.subjects]
    assert list(alpha_rows(group)["subject"]) == ["a"] * 4 + ["b"] * 3


def test_two_people_give_no_negative_width(group):
    table = group.to_data_frame("population")
    assert (
        table.filter(regex="^(bandwidth|height|center|low).*_ci_low").min().min() >= 0
    )


@pytest.mark.parametrize("value", ["height", "center", "exponent"])
def test_maps_show_the_tables(fit, group, value, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        "mne_fband._rhythms.plots.draw_head", lambda *args: drawn.append(args[2])
    )
    for result in (fit, group):
        result.plot_topomap("alpha", value=value)
        means = alpha_rows(result).groupby("channel")[value].mean()[NAMES]
        assert_allclose(drawn.pop()[means.notna()], means.dropna())
