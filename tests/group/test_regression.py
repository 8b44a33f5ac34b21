"""Regressions agree with statsmodels, and formulas run no code."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import mne_fband as fb
from mne_fband._group.linear import fit_linear

from ..helpers import GROUND, in_turn, person

PEOPLE = pd.DataFrame(
    dict(age=np.linspace(20, 75, 12), sex=[*"fm", *"mf"] * 3),
    [f"p{k}" for k in range(12)],
)


@pytest.fixture(scope="module")
def group():
    cohort = {
        name: in_turn(
            rest=person(11.5 - age / 30, k, 12, 24),
            task=person(11.5 - age / 30, k + 20, 8, 24),
        )
        for k, (name, age) in enumerate(PEOPLE["age"].items())
    }
    return fb.fit_group_rhythms(cohort, conditions=["rest", "task"], n_draws=0, rng=0)


def rows(fit, quantity="center"):
    table = fit.to_data_frame().query("rhythm == 'alpha' and quantity == @quantity")
    return table.set_index("term")


@pytest.mark.parametrize(
    "formula", ["age + sex", "age * sex", "bs(age, df=4)", "np.log(age)"]
)
def test_least_squares(group, formula):
    fit = fb.regress_rhythms(group, formula, PEOPLE[::-1], rng=0)
    data = PEOPLE.assign(y=[x.get_center("alpha") for x in group.subjects])
    peer, own = smf.ols(f"y ~ {formula}", data).fit(cov_type="HC2"), rows(fit)
    order = np.argsort(peer.params.to_numpy())
    own = own.sort_values("estimate")
    assert_allclose(own["estimate"], peer.params.iloc[order], atol=1e-8)
    assert_allclose(own["se"], peer.bse.iloc[order], atol=1e-8)
    for term, row in own.iterrows():
        ends = np.quantile(fit.get_draws("alpha", term)["center"], [0.025, 0.975])
        assert_allclose(
            ends, row[["ci_low", "ci_high"]].astype(float), atol=0.01 * np.ptp(ends)
        )
    assert fit.plot().axes


def test_categories_as_people_type_them(group):
    typed = PEOPLE.assign(sex=["n/a", *PEOPLE["sex"][1:]], site=[1, 2, 3] * 4)
    with pytest.warns(RuntimeWarning, match="without these people: p0"):
        fit = fb.regress_rhythms(group, "sex + C(site)", typed)
    assert list(rows(fit).index[1:]) == ["sex[T.m]", "C(site)[T.2]", "C(site)[T.3]"]
    with pytest.raises(ValueError, match="differ only in case: 'F', 'f'"):
        fb.regress_rhythms(group, "sex", PEOPLE.assign(sex=["F", *PEOPLE["sex"][1:]]))


def test_conditions_are_repeated_measures(group):
    fit = fb.regress_rhythms(group, "age + condition", PEOPLE, rng=0)
    row = rows(fit, "height").loc["condition[T.task]"]
    assert (row["n_people"], row["n_rows"]) == (12, 24)
    assert row["ci_low"] < -4 < row["ci_high"] < -2.5
    slope = fit.get_draws("alpha", "age")["center"]
    assert slope.mean() == pytest.approx(-1 / 30, rel=0.1)
    assert set(fit.get_draws("background", "condition")) == {"exponent", "offset"}
    assert fit.get_draws("beta", "age") is None


@given(st.integers(0, 99))
def test_the_mixed_model_matches_a_slow_one(seed):
    rng = np.random.default_rng(seed)
    people = rng.permutation(np.repeat(np.arange(15), rng.integers(1, 4, 15)))
    x = np.c_[
        np.ones(len(people)), rng.normal(size=15)[people], rng.normal(size=len(people))
    ]
    y = 3 * rng.normal(size=15)[people] + rng.normal(size=len(people))
    parts = np.eye(len(y)), np.equal.outer(people, people)

    def slow(variances):
        inverse = np.linalg.inv(np.tensordot(variances, parts, 1))
        covariance = np.linalg.inv(x.T @ inverse @ x)
        return covariance, inverse, inverse - inverse @ x @ covariance @ x.T @ inverse

    variances = np.array([1.0, 9.0])
    for _ in range(50):  # Fisher's scoring
        projection = slow(variances)[2]
        each = [projection @ part for part in parts]
        information = np.array([[np.trace(a @ b) for a in each] for b in each])
        variances = np.linalg.solve(information, [y @ a @ projection @ y for a in each])
    covariance, inverse, _ = slow(variances)
    sizes, vectors = np.linalg.eigh(inverse)
    white = vectors * np.sqrt(sizes) @ vectors.T
    solver = covariance @ (white @ x).T
    free = np.eye(len(y)) - white @ x @ solver
    maps = []  # from the whitened data to each person's part of each coefficient
    for own in np.equal.outer(np.unique(people), people):
        sizes, vectors = np.linalg.eigh(free[np.ix_(own, own)])
        maps.append(solver[:, own] @ (vectors / np.sqrt(sizes)) @ vectors.T @ free[own])
    scores = np.array(maps) @ white @ y
    products = np.einsum("ikn,jkn->kij", maps, maps)
    dofs = np.trace(products, 0, 1, 2) ** 2 / np.sum(products**2, axis=(1, 2))
    found = fit_linear(x, y, people)
    assert_allclose(found.coefficients, covariance @ x.T @ inverse @ y, atol=1e-4)
    assert_allclose(found.covariance, scores.T @ scores, atol=1e-4)
    assert_allclose(found.dofs, dofs, rtol=1e-3)


def test_the_mixed_model_matches_statsmodels_and_the_paired_test():
    rng = np.random.default_rng(0)
    people, visit = np.repeat(np.arange(60), 2), np.tile([0.0, 1], 60)
    data = pd.DataFrame(dict(visit=visit, age=rng.normal(size=60)[people]))
    data["y"] = rng.normal(size=60)[people] + rng.normal(size=120)
    design = np.c_[np.ones(120), visit, data["age"]]
    found = fit_linear(design, data["y"].to_numpy(), people).estimates
    peer = smf.mixedlm("y ~ visit + age", data, groups=people).fit()
    assert_allclose(found.values, peer.fe_params, atol=1e-5)
    paired = stats.ttest_rel(*data["y"].to_numpy().reshape(60, 2).T)
    assert found.pvalues[1] == pytest.approx(paired.pvalue, rel=1e-3)


def test_whoever_lacks_the_rhythm_has_a_height():
    raws = [
        GROUND.sample(40, person().info, rng=k) if k < 2 else person(10, k)
        for k in range(6)
    ]
    group = fb.fit_group_rhythms(dict(enumerate(raws)), n_draws=0, rng=0)
    table = pd.DataFrame(dict(has=np.arange(6) >= 2))
    with pytest.warns(RuntimeWarning, match="too few or too alike"):
        fit = fb.regress_rhythms(group, "has", table)
    assert rows(fit, "height")["estimate"].iloc[1] == pytest.approx(10, abs=1)
    assert not len(rows(fit, "center"))


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("age + iq", {}, "names 'iq', but there is no such column"),
        (
            "age + months + sex",
            dict(months=12 * PEOPLE["age"]),
            "collinear.*: age, months\\.",
        ),
        ("age + name", dict(name=PEOPLE.index), "12 people are too few"),
        ("site", dict(site="a"), "'site' has the same value"),
        ("age", dict(age=[*map(str, range(11)), "89+"]), "'89\\+' for p11"),
        ("log(age - 20)", {}, "is not a number for p0"),
        ("center ~ age", {}, "left side"),
        ("age + (1 | subject)", {}, "already has an intercept"),
        ("age +", {}, "cannot be read"),
    ],
)
def test_bad_designs(group, formula, change, message):
    with pytest.raises(ValueError, match=message):
        fb.regress_rhythms(group, formula, PEOPLE.assign(**change))


@pytest.mark.parametrize(
    "code",
    [
        "open('made', 'w')",
        "I(open('made', 'w'))",
        "{age.to_csv('made')}",
        "np.save('made', age)",
        "C(sex, [open('made', 'w') for _ in sex])",
        "I((lambda: open('made', 'w'))())",
        "Q('age')",
        "I(f'{age.to_csv(chr(109))}')",
        "C(sex, '`', open('made', 'w'), '`')",
        "I(age * 9**9**9)",
    ],
)
def test_a_formula_runs_no_code(group, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="cannot hold|cannot be read"):
        fb.regress_rhythms(group, f"age + {code}", PEOPLE)
    assert not list(tmp_path.iterdir())


def test_missing_values_saving_and_the_report(group, tmp_path):
    people = PEOPLE.replace(dict(m=r"<b>$\q$")).drop("p3")
    with pytest.warns(RuntimeWarning, match="is missing.*: p3"):
        fit = fb.regress_rhythms(group, "age * sex", people, rng=0)
    assert set(rows(fit)["n_people"]) == {11}
    fit.save(tmp_path / "it.h5")
    assert fb.read_regression(tmp_path / "it.h5") == fit == fit.copy()
    fit.save(tmp_path / "shared.h5", anonymize=True)
    assert "p3" not in fb.read_regression(tmp_path / "shared.h5")._repr_html_()
    assert fit.to_xarray()["center"].dims == ("chain", "draw", "rhythm", "term")
    page = "".join(fb.make_report(group, regression=fit).html)
    assert "regressed on age * sex, by least squares" in page
    assert "<b>$" not in page + fit._repr_html_()
