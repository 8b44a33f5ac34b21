"""Regress a cohort's rhythms on covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._io.result import Result
from .._rhythms.method.listing import means_background
from .._rhythms.method.quantities import UNITS, named_draws
from .._rhythms.tables import as_dataset
from .._spectra.settings import Settings
from .._utils import Array, BandName, PathLike, Seed, Verbose
from .._utils.checks import check_option, make_seed
from .._utils.docs import fill_doc
from .._utils.mne_api import warn
from .._utils.statistics import Design, holm, mean_of
from .._utils.text import Notice, notices
from .._utils.threads import PEOPLE, serial_blas, spawn
from .._viz import AxesLike
from .covariates import design_of
from .formula import Formula
from .ground import GroupMeasurer, cautions, on_common_ground
from .linear import Response, regress
from .people import check_quantities, look_up
from .result import GroupRhythms

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

_COLUMNS = [
    "rhythm", "quantity", "unit", "term", "estimate", "se", "dof", "ci_low", "ci_high",
    "uncorrected_pvalue", "term_pvalue", "n_people", "n_rows",
]  # fmt: skip
_N_DRAWS = 2000


@dataclass(eq=False, repr=False)
class Regression(Result):
    """How the rhythms and the background depend on covariates.

    :func:`regress_rhythms` makes it.

    Attributes
    ----------
    formula : str
        The formula, as it was given.
    settings : Settings
        The group's settings, with the regression's seed and number of draws.
    warnings : list of str
        What the regression warned of.
    """

    _kind = "regression"

    formula: str
    settings: Settings
    warnings: list[Notice]
    _design: Design
    _people: Array  # (n_rows,): a number for each person
    _rhythms: list[Response]
    _background: Response
    _declared: list[str]

    @property
    def labels(self) -> list[str]:
        """The rhythms, in order of frequency."""
        return [each.label for each in self._rhythms]

    @property
    def terms(self) -> list[str]:
        """The names of the coefficients, such as ``"age"`` and ``"sex[T.male]"``."""
        return list(self._design.coefficients)

    def get_draws(self, band: BandName, term: str) -> dict[str, Array] | None:
        """Return draws of one coefficient.

        Parameters
        ----------
        band : str | tuple of float
            A label, a classical name, the range in Hz in which the mean peak lies, or
            ``"background"``.
        term : str
            One of ``terms``, or a term of the formula that has only one coefficient.

        Returns
        -------
        draws : dict | None
            Arrays of shape (n_draws,) under the keys of :meth:`Comparison.get_draws`,
            in each quantity's unit for one unit of the term. They are NaN where too few
            people have the quantity, and None if there is no such rhythm. Draws with
            one index belong together, across the terms and quantities of a rhythm.
        """
        columns = [k for k, name in enumerate(self._design.terms) if name == term]
        if len(columns) != 1:
            check_option("term", term, self.terms)
            columns = [self.terms.index(term)]
        if (found := self._find(band)) is None:
            return None
        return named_draws(found.models, found.draws[..., columns[0]])

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a table with a row for each rhythm, quantity and coefficient.

        Returns
        -------
        table : pandas.DataFrame
            Each ``estimate``, with its 95% interval from ``ci_low`` to ``ci_high`` and
            its ``pvalue``. All columns are described under :ref:`columns`.
        """
        import pandas as pd

        terms, rows = np.array(self._design.terms), []
        for each in [*self._rhythms, self._background]:
            quantities = zip(each.models.items(), each.values.T, strict=True)
            for (name, model), values in quantities:
                if np.isnan(model.coefficients).any():
                    continue
                estimates, used = model.estimates, self._people[np.isfinite(values)]
                whole = {
                    x: model.test([*np.flatnonzero(terms == x)]) for x in set(terms)
                }
                numbers = *estimates, *estimates.interval, estimates.pvalues
                columns = zip(self.terms, *numbers, strict=True)
                lead = (each.label, name, UNITS[name])
                counts = (len(set(used)), len(used))
                pairs = zip(columns, terms, strict=True)
                rows += [(*lead, *row, whole[term], *counts) for row, term in pairs]
        table = pd.DataFrame(rows, columns=_COLUMNS)
        # That a frequency is not zero is no finding.
        tested = table["uncorrected_pvalue"].where(table["term"] != "Intercept")
        table.insert(
            _COLUMNS.index("uncorrected_pvalue"), "pvalue", holm(tested.to_numpy())
        )
        return table

    def to_xarray(self) -> "xarray.Dataset":
        """Return the draws of the coefficients, in a form that ArviZ reads.

        Returns
        -------
        dataset : xarray.Dataset
            The rhythms' quantities with dimensions (chain, draw, rhythm, term), and
            ``exponent`` and ``offset`` with (chain, draw, term).
        """
        names = list(self._rhythms[0].models) if self._rhythms else []
        shape = len(self._rhythms), self.settings.n_draws, len(names), len(self.terms)
        draws = np.reshape([x.draws for x in self._rhythms], shape).transpose(
            1, 0, 3, 2
        )
        aperiodic = self._background.draws.mT
        dataset = as_dataset(draws, names, self.labels, aperiodic, self.terms)
        return dataset.assign_attrs(formula=self.formula)

    def plot(
        self,
        band: BandName | None = None,
        term: str | None = None,
        *,
        quantities: Sequence[str] | None = None,
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot each covariate's effect, with its 95% interval and the people on it.

        The effect is averaged over the other covariates, and the people's values are
        adjusted for those. A category that interacts with it gets a line for each
        level.

        Parameters
        ----------
        band : str | tuple of float | None
            One rhythm or the background, as in :meth:`get_draws`; by default all.
        term : str | None
            One column that the formula names; by default each of them.
        quantities : list of str | None
            Any of the keys of :meth:`get_draws`; by default the centre, the power and
            the exponent.
        axes : list of matplotlib.axes.Axes | None
            One for each rhythm, quantity and column, in that order.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plots import plot_effects

        design, chosen = self._design, [*self._rhythms, self._background]
        check_option("term", term, [None, *(x.name for x in design.effects)])
        if band is not None:
            if (found := self._find(band)) is None:
                raise ValueError(f"Too few people have {band!r}; leave band out.")
            chosen = [found]
        usual = "center", "power", "exponent"
        known = [name for each in chosen for name in each.models]
        names = usual if quantities is None else check_quantities(quantities, known)
        rows = [
            (each, name)
            for each in chosen
            for name in names
            if name in each.models and np.isfinite(each.models[name].dofs).all()
        ]
        effects = [x for x in design.effects if term in (None, x.name)]
        return plot_effects(rows, effects, design.matrix, self._people, axes, show)

    def _find(self, band: BandName) -> Response | None:
        if means_background(band, self.labels):
            return self._background
        usual = [mean_of(each.values) for each in self._rhythms]
        k = look_up(band, self.labels, usual, self._declared, None)
        return None if k is None else self._rhythms[k]

    def _facts(self) -> dict[str, str]:
        clear = [
            f"{x.rhythm} {x.quantity} on {x.term}, {x.estimate:+.3g} {x.unit}".strip()
            for x in self.to_data_frame().query("pvalue <= 0.05").itertuples()
        ]
        return cautions(self.warnings) | {
            "Formula": self.formula,
            "People": f"{len(set(self._people))}, in {len(self._people)} rows",
            "Rhythms": ", ".join(self.labels) or "none that most people have",
            "Significant after correction": "; ".join(clear) or "nothing",
        }


def read_regression(fname: PathLike) -> Regression:
    """Read the file that :meth:`Regression.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    regression : Regression
        The result, whole.
    """
    return Regression._read(fname)


@fill_doc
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
    %(rng)s
    %(verbose)s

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
    >>> from mne_fband.model import Background, Rhythm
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
        measurer, generator = GroupMeasurer(ground, people), spawn(seed, PEOPLE)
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
        formula=formula,
        settings=replace(group.settings, seed=seed, n_draws=_N_DRAWS),
        warnings=notices("regression", notes + warnings),
        _design=design,
        _people=codes,
        _rhythms=responses[:-1],
        _background=responses[-1],
        _declared=list(
            dict.fromkeys(name for fit in ground.fits for name in fit._declared)
        ),
    )
    with mne.use_log_level(verbose):
        warn(*regression.warnings)
    return regression


def _is_common(shows: Array, design: Design) -> bool:
    """Tell whether half of all rows, or of a category's, show a rhythm."""
    parts = [x.places == k for x in design.effects if x.levels for k in x.grid]
    rows = [np.ones(len(shows), bool), *(x for x in parts if x.sum() > 2)]
    return not shows.size or not all(shows[x].mean() < 0.5 for x in rows)
