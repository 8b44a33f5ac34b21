"""The test of a difference between two sides, against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mne_fband._group.difference import compare_people
from mne_fband._rhythms.method.quantities import MEASURED


def side(rng, n_holders, n_people=12):
    """Return some people's quantities, and last whether they show the rhythm."""
    values = rng.normal(0, rng.uniform(1, 3), (n_people, len(MEASURED)))
    return np.c_[values, np.arange(n_people) < n_holders]


@given(st.integers(0, 2**31), st.booleans())
def test_the_pvalues_are_those_of_the_t_tests(seed, paired):
    rng = np.random.default_rng(seed)
    first, second = side(rng, 12), side(rng, 12)
    pvalues = compare_people(first, second, paired, 10, rng)[1]
    a, b = first[:, :-1], second[:, :-1]
    expected = (
        stats.ttest_rel(a, b) if paired else stats.ttest_ind(a, b, equal_var=False)
    )
    np.testing.assert_allclose(pvalues[:-1], expected.pvalue, rtol=1e-6)


def test_the_draws_give_students_interval():
    rng = np.random.default_rng(0)
    first, second = side(rng, 12), side(rng, 12)
    draws = compare_people(first, second, True, 20000, rng)[0][:, 0]
    expected = stats.ttest_rel(second[:, 0], first[:, 0]).confidence_interval()
    ends = np.quantile(draws, [0.025, 0.975])
    np.testing.assert_allclose(ends, expected, atol=0.03 * np.ptp(expected))


@pytest.mark.parametrize(
    ("paired", "expected"),
    [(True, 2 / 2**7), (False, stats.fisher_exact([[3, 9], [10, 2]]).pvalue)],
)
def test_who_shows_the_rhythm_gets_an_exact_test(paired, expected):
    rng = np.random.default_rng(0)
    draws, pvalues = compare_people(side(rng, 3), side(rng, 10), paired, 4000, rng)
    assert pvalues[-1] == pytest.approx(expected)
    assert draws[:, -1].mean() == pytest.approx(0.5, abs=0.02)


def test_a_rare_rhythm_is_compared_by_its_prevalence_alone():
    rng = np.random.default_rng(0)
    pvalues = compare_people(side(rng, 1), side(rng, 5), False, 10, rng)[1]
    assert np.isfinite(pvalues).tolist() == [False] * len(MEASURED) + [True]
