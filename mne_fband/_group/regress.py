"""Regress a cohort's rhythms on covariates."""

from dataclasses import replace
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._base.checks import make_seed
from .._base.mne_api import warn
from .._base.notices import notices
from .._base.threads import PEOPLE, serial_blas, spawn
from .._base.types import Array, Seed, Verbose
from .._stats.estimates.design import Design
from .design.covariates import design_of
from .design.formula import Formula
from .ground import on_common_ground
from .measures import Measurer
from .method.regression import regress
from .results.group_rhythms import GroupRhythms
from .results.regression import Regression

if TYPE_CHECKING:
    import pandas

_N_DRAWS = 2000


def regress_rhythms(
    group: GroupRhythms,
    formula: str,
    covariates: "pandas.DataFrame | None" = None,
    *,
    rng: Seed = None,
    verbose: Verbose = None,
) -> Regression:
    """Estimate how each rhythm, and the background, depend on covariates.

    Every quantity gets a linear model, in which people are the units. If they have
    several visits or conditions, each person also has an intercept of their own. A
    person who lacks a rhythm counts for its height and power, but has no frequencies.

    Parameters
    ----------
    group : GroupRhythms
        The cohort, from :func:`fit_group_rhythms`.
    formula : str
        The terms, such as ``"age + sex"``, ``"group * session"`` or
        ``"bs(age, df=4)"``. It may name columns, do arithmetic inside ``I()``, and use
        ``C``, ``bs``, ``cr``, ``poly``, ``center``, ``scale``, ``log``, ``log2``,
        ``log10``, ``exp`` and ``sqrt``. The first category is the reference, unless you
        write ``C(group, Treatment('control'))``. If it names ``condition``, each of
        the group's conditions is a row; otherwise all of a recording's data are one.
        It may have up to 63 terms and 500 coefficients.
    covariates : pandas.DataFrame | None
        It has ``group.names``, or the people's names, in its index or in a column
        ``subject``. If a person has several rows, a column ``session`` or
        ``condition`` tells them apart. The other columns are added to those that a
        :class:`Study` gave. A row with a missing value is left out, with a warning
        that names it.
    rng : int | numpy.random.Generator | None
        The source of randomness, which only the draws use.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    regression : Regression
        The coefficients of each rhythm that half of the people have, in all or in one
        category. Their errors allow for unequal scatter.

    See Also
    --------
    compare_rhythms, fit_group_rhythms, read_regression

    References
    ----------
    Laird, N. M. and Ware, J. H. (1982). Random-effects models for longitudinal data.
    *Biometrics* 38(4), 963-974.

    Examples
    --------
    Here alpha slows by 0.04 Hz a year.

    >>> import mne_fband as fb, pandas as pd
    >>> from mne_fband.simulation import Background, Rhythm
    >>> people = pd.DataFrame({"age": [20, 35, 50, 65, 80]}, index=list("ABCDE"))
    >>> cohort = {}
    >>> for name, age in people["age"].items():
    ...     alpha = Rhythm("alpha", 12 - age / 25, 3, asymmetry=0.5, height=10)
    ...     cohort[name] = (Background() + alpha).sample(
    ...         60, sfreq=100, n_channels=4, rng=age
    ...     )
    >>> group = fb.fit_group_rhythms(cohort, rng=0, verbose=False)
    >>> fit = fb.regress_rhythms(group, "age", people, rng=0)
    >>> round(float(fit.get_draws("alpha", "age")["center"].mean()), 2)
    -0.04
    """
    if not isinstance(group, GroupRhythms):
        raise TypeError(
            f"group must come from fit_group_rhythms, got {type(group).__name__}."
        )
    seed, details = make_seed(rng), list(zip(group.names, group._details, strict=True))
    conditions = [fit.conditions for fit in group.subjects]
    design, rows, warnings = design_of(
        Formula(formula), details, conditions, covariates
    )
    fits = [
        group[k] if name is None else group[k].get_condition(name) for k, name in rows
    ]
    people = [group._details[k]["subject"] for k, _ in rows]
    codes = np.array(list(map(list(dict.fromkeys(people)).index, people)))
    with serial_blas():
        ground = on_common_ground([fits], people, True, design.matrix)
        measurer, generator = Measurer(ground, people), spawn(seed, PEOPLE)
        responses = [
            regress(x.label, design.matrix, x.values, codes, _N_DRAWS, generator)
            for x in [*measurer.rhythms(2, generator), measurer.background()]
            if _is_common(x.shows, design)
        ]
    notes = ground.warnings
    notes += [
        f"The people who have {x.label!r} are too few or too alike for the formula, so "
        "its frequencies and widths are not fitted. Take terms out of the formula."
        for x in responses[:-1]
        if 2 * np.isfinite(x.values[:, 0]).mean() > 1 and np.isnan(x.dofs[0]).all()
    ]
    regression = Regression(
        formula,
        replace(group.settings, seed=seed, n_draws=_N_DRAWS),
        notices("regression", notes + warnings),
        design,
        codes,
        responses[:-1],
        responses[-1],
        list(dict.fromkeys(name for fit in ground.fits for name in fit._declared)),
    )
    with mne.use_log_level(verbose):
        for message in regression.warnings:
            warn(message)
    return regression


def _is_common(shows: Array, design: Design) -> bool:
    """Tell whether half of all rows, or of a category's, show a rhythm."""
    parts = [x.places == k for x in design.effects if x.levels for k in x.grid]
    rows = [np.ones(len(shows), bool), *(x for x in parts if x.sum() > 2)]
    return not shows.size or not all(shows[x].mean() < 0.5 for x in rows)
