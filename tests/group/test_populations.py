"""A population's rhythms, and the differences between fits and between groups."""

import joblib
import numpy as np
import pytest
from distributed import Client
from numpy.testing import assert_allclose
from scipy import stats

import mne_fband as fb
from mne_fband._group import fit as jobs
from mne_fband._group.population import Sample, fit_population
from mne_fband.model import Rhythm

from ..helpers import GROUND, QUICK, person, simulate

PEAKS = np.array([9.0, 9.6, 10.0, 10.3, 11.1])


def cohort(peaks=PEAKS, seed=0):
    return {
        f"p{k}": person(x, seed + k).set_montage("colin27_1020")
        for k, x in enumerate(peaks)
    }


@pytest.fixture(scope="module")
def group():
    flat = GROUND.sample(40, person().info, rng=9)
    with pytest.warns(RuntimeWarning, match="lost was left out"):
        return fb.fit_group_rhythms(cohort() | dict(lost="none.fif", flat=flat), rng=0)


@pytest.fixture(scope="module")
def later():
    return fb.fit_group_rhythms(cohort(PEAKS + 0.5, 10), rng=0)


def test_the_population_and_its_people(group):
    assert (group.labels, group.failures[0].name) == (["alpha"], "lost")
    assert group.get_peak("alpha") == pytest.approx(PEAKS.mean(), abs=0.15)
    assert group.get_band((8, 12)) == pytest.approx((8.5, 11.5), abs=0.25)
    assert group.get_draws("beta") is None
    draws = group.get_draws("alpha")
    assert np.median(draws["peak_sd"]) == pytest.approx(PEAKS.std(ddof=1), rel=0.35)
    assert draws["prevalence"].mean() == pytest.approx(6 / 8, abs=0.02)
    table = group.to_data_frame()
    assert list(table["subject"]) == group.names[:5]
    assert_allclose(table[["peak", "peak_shrunk"]].T, [PEAKS, PEAKS], atol=0.3)
    assert group.to_data_frame("population")["n_people"].tolist() == [5]
    assert group.to_xarray()["peak"].shape == (1, 1000, 1)
    assert group.plot().axes


def test_the_new_quantities_of_the_population(group):
    table, people = group.to_data_frame("population").iloc[0], group.to_data_frame()
    assert (
        group.get_center("alpha")
        == table["center"]
        == pytest.approx(PEAKS.mean(), abs=0.1)
    )
    for name, values in dict(power=group.powers, bandwidth=group.bandwidths).items():
        assert values[0] == pytest.approx(people[name].mean(), abs=0.1)
        assert table[f"{name}_ci_low"] < values[0] < table[f"{name}_ci_high"]
    assert group.spreads.shape == (1, 7)


def test_a_name_does_not_cut_a_rhythm_in_two():
    slow, fast = (fb.fit_group_rhythms(cohort(PEAKS - x), rng=0) for x in (3.6, 2.7))
    assert {fit.labels[0] for fit in fast.subjects} == {"theta", "alpha"}
    assert (fast.labels, fast.get_peak("theta")) == (["alpha"], None)
    assert fast.to_data_frame()["population"].tolist() == ["alpha"] * 5
    assert fast.get_center("alpha") == pytest.approx(7.3, abs=0.15)
    table = fb.compare_rhythms(slow, fast, paired=True, rng=0).to_data_frame()
    (row,) = table.query("quantity == 'center'").itertuples()
    assert (row.n_first, row.difference) == (5, pytest.approx(0.9, abs=0.1))


def test_a_slow_cohort_keeps_its_fastest_person():
    group = fb.fit_group_rhythms(cohort([6, 6.2, 6.4, 6.6, 8, 9.6]), rng=0)
    assert group.to_data_frame()["population"].tolist() == ["theta"] * 6


def test_subjects_are_found_by_name(group):
    assert group["p4"] is group.subjects[4]
    assert group.select(["p0", "p1"]).get_peak("alpha") == pytest.approx(9.3, abs=0.2)
    with pytest.raises(KeyError, match="could not be analysed"):
        group["lost"]
    edges = fb.compute_group_bands(dict(a=simulate(40)), **QUICK)
    assert edges["a"] is edges.subjects[0]


def test_a_rare_beta_is_not_taken_for_a_faint_or_missing_alpha():
    beta = Rhythm("beta", 17, 3, asymmetry=0.5, height=12)
    faint = Rhythm("alpha", 8.5, 2.5, asymmetry=0.5, height=4)
    odd = [(GROUND + x).sample(60, person().info, rng=0) for x in (beta, beta + faint)]
    group = fb.fit_group_rhythms(
        [*odd, *(person(10.7, k) for k in range(7))], n_draws=0
    )
    table = group.to_data_frame().query("population == 'alpha'")
    assert (len(table), set(table["rhythm"])) == (8, {"alpha"})


def test_the_posterior_matches_a_slow_sum():
    values, errors = np.array([9, 10, 10.5, 12]), np.array([0.1, 0.8, 0.3, 0.5])
    sample = Sample(
        values[:, None] + [0, -2, 2, 0, 0, 0, 0], np.tile(errors**2, (7, 1)).T
    )
    found = fit_population("a", sample, np.arange(4), 4, 0, np.random.default_rng(0))
    means, spreads = np.meshgrid(np.arange(0, 20, 0.02), np.arange(0.005, 9, 0.01))
    mass = stats.halfnorm.pdf(spreads, scale=0.23 * np.median(values))
    for value, error in zip(values, errors, strict=True):
        mass *= stats.norm.pdf(value, means, np.hypot(spreads, error))
    own = (values[1] * spreads**2 + means * errors[1] ** 2) / (
        spreads**2 + errors[1] ** 2
    )
    expected = [np.average(x, weights=mass) for x in (means, spreads, own)]
    assert_allclose(
        [found.mean[0], found.spread[0], found.shrunk[0, 1, 0]], expected, rtol=2e-3
    )


@pytest.mark.parametrize("n", [2, 4])
def test_identical_subjects_keep_their_uncertainty(n):
    same = fb.fit_group_rhythms([person()] * n, rng=0)
    draws = same.get_draws("alpha")
    assert all(np.isfinite(x).all() for x in draws.values())
    assert same.get_peak("alpha") == pytest.approx(same[0].peaks[0], abs=0.01)
    assert draws["peak"].std() > 0.01
    for paired in (False, True):
        change = fb.compare_rhythms(same, same, paired=paired, rng=0)
        low, high = np.quantile(change.get_draws("alpha")["peak"], [0.025, 0.975])
        assert low <= 0 <= high


def test_paired_intervals_are_students(group, later):
    with pytest.warns(RuntimeWarning, match="only one group was left out: flat"):
        change = fb.compare_rhythms(group, later, paired=True, rng=0)
    row = change.to_data_frame().iloc[0]
    assert (row["quantity"], row["n_first"]) == ("peak", 5)
    peaks = [[x[f"p{k}"].get_peak("alpha") for k in range(5)] for x in (later, group)]
    test = stats.ttest_rel(*peaks).confidence_interval()
    assert row["difference"] == pytest.approx(np.mean(test))
    assert_allclose([row["ci_low"], row["ci_high"]], test, atol=0.002)
    assert row["uncorrected_pvalue"] == pytest.approx(stats.ttest_rel(*peaks).pvalue)
    assert change.plot().axes
    assert change.plot_topomap().axes


def test_unpaired_people_are_the_units(group, later):
    draws = fb.compare_rhythms(group, later, paired=False, rng=0).get_draws("alpha")[
        "peak"
    ]
    assert draws.mean() == pytest.approx(0.5, abs=0.15)
    assert np.quantile(draws, 0.025) < -0.4


def test_two_fits_with_one_seed_have_independent_errors():
    fits = [fb.fit_rhythms(person(10, k), rng=0) for k in (0, 1)]
    own = np.hypot(*(fit.get_draws("alpha")["peak"].std() for fit in fits))
    draws = fb.compare_rhythms(*fits, rng=0).get_draws("alpha")
    assert draws["peak"].std() == pytest.approx(own, rel=0.1)


def test_bad_comparisons(group):
    with pytest.raises(TypeError, match="must both come from"):
        fb.compare_rhythms(group, group[0])
    with pytest.raises(ValueError, match="at least two people"):
        fb.compare_rhythms(group.select("p0"), group)
    with pytest.warns(RuntimeWarning, match="No rhythm was compared"):
        empty = fb.compare_rhythms(group["flat"], group["flat"])
    assert set(empty.to_data_frame()["rhythm"]) == {"background"}
    assert empty.get_draws("alpha") is None


def test_saving_copying_and_sharing(group, later, tmp_path):
    change = fb.compare_rhythms(
        group, later, paired=False, sides=["<b>a", r"$\q$"], rng=0
    )
    for result, read in (group, fb.read_group_rhythms), (change, fb.read_comparison):
        result.save(tmp_path / "it.h5", overwrite=True)
        assert read(tmp_path / "it.h5") == result == result.copy()
        assert "alpha" in repr(result)
        assert "<b>" not in result._repr_html_()
    change.plot().canvas.draw()
    group.save(tmp_path / "shared.h5", anonymize=True)
    back = fb.read_group_rhythms(tmp_path / "shared.h5")
    assert back.to_data_frame()["subject"][0] == "subject 1"
    assert_allclose(back.peaks, group.peaks)
    page = "".join(fb.make_report(group, comparisons=[change]).html)
    assert "&lt;b&gt;a" in page
    assert "<b>a" not in page


def test_a_cohort_resumes(later, tmp_path, monkeypatch):
    people = cohort(PEAKS + 0.5, 10)
    assert fb.fit_group_rhythms(people, rng=0, cache=tmp_path) == later
    monkeypatch.setattr(jobs, "find_rhythms", lambda *_: pytest.fail("refitted"))
    assert fb.fit_group_rhythms(people, rng=0, cache=tmp_path) == later


def test_dask_gives_the_same_population(later):
    options = dict(processes=False, n_workers=1, dashboard_address=None)
    with Client(**options), joblib.parallel_config("dask"):
        assert fb.fit_group_rhythms(cohort(PEAKS + 0.5, 10), rng=0, n_jobs=2) == later
