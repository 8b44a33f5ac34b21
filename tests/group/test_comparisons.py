"""Everyone counts once in a comparison, and on common ground."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

import mne_fband as fb
from mne_fband._group.ground import _within
from mne_fband._utils.statistics import holm, student_test, welch_test
from mne_fband.model import Background, Rhythm
from mne_fband.simulation import eyes_open_closed

from ..helpers import GROUND, NAMES, QUICK, in_turn, person, simulate
from ..validation import planted

INFO = person().info


def fit(raws, model=None, **options):
    cohort = {f"p{k}": raw for k, raw in enumerate(raws)}
    return fb.fit_group_rhythms(cohort, model, n_draws=200, rng=0, **options)


def rows(*sides, **options):
    table = fb.compare_rhythms(*sides, rng=0, **options).to_data_frame()
    return table.set_index(["rhythm", "quantity"])


@pytest.fixture(scope="module")
def before():
    return fit(person(9.5 + k / 8, k) for k in range(8))


@given(st.integers(0, 99), st.integers(2, 9), st.integers(2, 9))
def test_the_statistics_match_scipy_and_statsmodels(seed, n, m):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(n + 1, 4)), rng.normal(1, 3, (m, 4))
    a[0, :2] = np.nan
    test = stats.ttest_ind(b, a, equal_var=False, nan_policy="omit")
    assert_allclose(welch_test(a, b).pvalues, test.pvalue)
    assert_allclose(welch_test(a, b).interval, test.confidence_interval())
    own = student_test(a)
    assert_allclose(own.pvalues, stats.ttest_1samp(a, 0, nan_policy="omit").pvalue)
    draws = own.draw(rng.normal(size=(4000, 4)))
    reach = np.ptp(np.quantile(draws, [0.025, 0.975], axis=0), axis=0)
    assert_allclose(reach, np.ptp(own.interval, axis=0), rtol=0.02)
    expected = multipletests(test.pvalue, method="holm")[1]
    assert_allclose(holm(np.r_[np.nan, test.pvalue]), np.r_[np.nan, expected])


@pytest.mark.parametrize("paired", [True, False])
def test_people_without_the_rhythm_stay(before, paired):
    flat = [GROUND.sample(40, INFO, rng=20 + k) for k in range(6)]
    table = rows(
        before, fit([*flat, person(10.25, 30), person(10.4, 31)]), paired=paired
    )
    height, share = table.loc["alpha", "height"], table.loc["alpha", "prevalence"]
    assert height["difference"] == pytest.approx(-7.5, abs=0.5)
    assert table.loc["alpha", "power"]["difference"] < -10
    assert [table.loc["alpha", x]["n_second"] for x in ("height", "center")] == [8, 2]
    exact = 2 / 2**6 if paired else stats.fisher_exact([[8, 0], [2, 6]]).pvalue
    assert (share["difference"], share["uncorrected_pvalue"]) == (
        -0.75,
        pytest.approx(exact),
    )
    assert_allclose(table["pvalue"], holm(table["uncorrected_pvalue"].to_numpy()))


@pytest.mark.filterwarnings("ignore:.*subjects gave warnings")
def test_a_vanished_rhythm_has_no_frequency():
    def flat(k):
        return GROUND.sample(40, INFO, rng=20 + k)

    two = [in_turn(on=person(10, k), off=flat(k)) for k in range(3)]
    group = fit(two, conditions=["on", "off"])
    sides = [group.get_condition(x) for x in group.conditions]
    singles = sides[0][0], fb.fit_rhythms(flat(0), n_draws=200, rng=0)
    for table in (rows(*sides, paired=True), rows(*singles)):
        assert ("alpha", "center") not in table.index
        row = table.loc["alpha", "height"]
        assert row["ci_low"] < -10 < row["ci_high"] < -6
    assert fb.compare_rhythms(*singles).plot().axes


def test_the_background_is_compared(before):
    alpha = Rhythm("alpha", 10, 3, asymmetry=0.5, height=10)
    steep = fit(
        (Background(1.5, 2e-6) + alpha).sample(40, INFO, rng=k) for k in range(20, 24)
    )
    change = fb.compare_rhythms(before, steep, paired=False, rng=0)
    draws = change.get_draws("background")
    assert draws["exponent"].mean() == pytest.approx(0.5, abs=0.05)
    assert draws["offset"].mean() == pytest.approx(6, abs=0.6)
    assert change.to_xarray()["exponent"].shape == (1, 4000)
    assert "exponent" in change.plot("background").axes[0].get_ylabel()
    assert steep.get_draws("background")["exponent"].mean() == pytest.approx(
        1.5, abs=0.05
    )


def test_short_recordings_are_hardly_taller():
    long, short = (
        fit(person(10, seed + k, 3, seconds) for k in range(n))
        for seconds, n, seed in ((160, 8, 0), (20, 40, 10))
    )
    assert rows(long, short, paired=False).loc["alpha", "height"][
        "difference"
    ] == pytest.approx(0, abs=0.5)


def test_sides_are_put_on_shared_channels():
    model = GROUND + Rhythm(
        "alpha", 10, 3, asymmetry=0.5, height=16, pattern=[0.3, 0.3, 0.3, 1]
    )
    raws = [model.sample(60, INFO, rng=k) for k in range(4)]
    wide, narrow = fit(raws), fit(raws, picks=NAMES[:3])
    assert wide.heights[0] > narrow.heights[0] + 3
    for paired in (True, False):
        with pytest.warns(RuntimeWarning, match="differ in their channels. Pz"):
            table = rows(wide, narrow, paired=paired)
        assert_allclose(table.loc["alpha"]["difference"], 0, atol=0.4)


@pytest.mark.filterwarnings("ignore:.*subjects gave warnings")
def test_sides_are_put_on_one_range():
    bent = [
        (Background(2, 1e-5) + Background(0, 1e-6)).sample(40, INFO, rng=k)
        for k in range(3)
    ]
    wide, narrow = fit(bent), fit(bent, fmax=15)
    assert narrow[0].exponent > wide[0].exponent + 0.1
    with pytest.warns(RuntimeWarning, match="differ in range|No rhythm"):
        row = rows(wide, narrow, paired=True).loc["background", "exponent"]
    assert row["difference"] == pytest.approx(0, abs=0.01)


def test_a_narrower_range_leaves_only_true_bands(shared_root):
    # This person's theta lies so near the new limit that it cannot be measured there.
    whole = planted.person(shared_root / "data/eegmmidb/S087R02.edf", 0)[None, 1]
    part = _within(whole, 3.55, 28.74, (3.55, 28.74))
    assert (whole.labels[0], part.labels) == ("theta", ["alpha", "beta"])
    low, high = part.bands.T
    assert np.all((low < part.centers) & (part.centers < high))


def test_clusters_lie_where_the_change_is():
    info = eyes_open_closed(montage="biosemi16").sample(1, rng=0).info
    back = np.array([name[0] in "OP" for name in info.ch_names])

    def cohort(seed, pattern):
        alpha = Rhythm("alpha", 10, 3, asymmetry=0.5, height=12, pattern=pattern)
        return fit((GROUND + alpha).sample(24, info, rng=seed + k) for k in range(8))

    first, second = cohort(0, 1.0), cohort(10, np.where(back, 0.5, 1))
    for paired in (True, False):
        change = fb.compare_rhythms(first, second, paired=paired, rng=0)
        marked = change.get_cluster_pvalues("alpha") <= 0.05
        assert marked[back].all()
        assert marked[~back].sum() <= 1
    assert change.plot_topomap().axes


def test_a_prior_acts_once(tmp_path):
    raws = [person(9 + k % 3 / 4 - 0.25, k, 4, 24) for k in range(12)]
    free = fit(raws).get_draws("alpha")["peak"]
    group = fit(raws, Background() + Rhythm("alpha", stats.norm(9.3, 0.15)))
    weight = free.var() / (free.var() + 0.15**2)
    expected = free.mean() + weight * (9.3 - free.mean())
    assert group.get_peak("alpha") == pytest.approx(expected, abs=0.04)
    group.save(tmp_path / "it.h5")
    again = fb.read_group_rhythms(tmp_path / "it.h5").select()
    assert again.get_peak("alpha") == pytest.approx(group.get_peak("alpha"))
    fixed = fit(
        raws[:3], Background() + Rhythm("alpha", (7, 12), width=3), verbose="error"
    )
    assert_allclose([np.ptp(x.bands) for x in fixed.subjects], 3, atol=1e-3)


def test_runs_are_one_person(tmp_path):
    paths = [tmp_path / f"sub-{x}_run-{k}_eeg.fif" for k in (1, 2, 3) for x in "ab"]
    for k, path in enumerate(paths):
        # Only the first person has a band.
        (
            GROUND.sample(48, simulate(1, 40).info, rng=k)
            if k % 2
            else simulate(48, 40, rng=k)
        ).save(path)
    group = fb.compute_group_bands(paths, **QUICK)
    assert (len(group[0].edges), len(group.edges)) == (2, 0)
    group = fb.compute_group_bands(paths[::2], **QUICK)
    maps = fb.compute_group_contributions(paths[::2], group, n_bootstraps=19)
    assert (len(group.edges), maps.n_subjects.max(), maps.share_significant.max()) == (
        2,
        1,
        1,
    )
    table = fb.fit_group_rhythms(paths[::2], n_draws=0).to_data_frame("population")
    assert table["n_people"].tolist() == [1]
