"""The rhythms of a group, and of the population behind it."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .._io.result import Members, Result
from .._rhythms.method.aperiodic import apply_priors
from .._rhythms.method.posterior import (
    VALUES,
    background_head,
    frequency_of,
    rhythm_head,
)
from .._rhythms.method.quantities import (
    APERIODIC,
    N_QUANTITIES,
    POWER,
    QUANTITIES,
    named_draws,
    within_bounds,
)
from .._rhythms.result import Rhythms, known_center
from .._spectra.settings import CENTRES, Settings, name_of
from .._utils import Array, BandName, ColourLimits, PathLike
from .._utils.checks import check_option
from .._utils.people import UNSAVED, Failure
from .._utils.statistics import mean_of, scores_like, student
from .._utils.tables import column_key
from .._utils.text import Notice, hertz, hertz_range, some
from .._utils.threads import PEOPLE, spawn
from .._viz import AxesLike, Colours, Sphere
from .ground import ABSOLUTE, off_scale
from .people import (
    all_channels,
    find_in,
    mean_head,
    population_dataset,
    population_table,
    rows_of,
    sample_of,
    shared_rhythms,
    subject_table,
)
from .population import Population, apply_prior, fit_population

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

_LEAST_DRAWS = 1000  # on which a prior acts, however few are kept


@dataclass(eq=False, repr=False)
class GroupRhythms(Members[Rhythms], Result):
    """The rhythms of each subject, and of the population that they come from.

    :func:`fit_group_rhythms` makes it. It lists the rhythms that at least two people
    have, in order of frequency. People's rhythms are matched by where they lie, and
    each takes the name that most people's has. Estimates are posterior means, and
    describe the people who have the rhythm.

    Attributes
    ----------
    subjects : list of Rhythms
        The fit of each recording that could be analysed, in the input's order.
    names : list of str
        The name of each of ``subjects``.
    failures : list of Failure
        The other recordings, each with its cause.
    settings : Settings
        The most common settings among the subjects, with the group's seed.
    warnings : list of str
        The warnings about the group; each subject carries its own.
    condition : str | None
        The condition, if this came from :meth:`get_condition`.
    """

    _kind = "group_rhythms"

    subjects: list[Rhythms]
    names: list[str]
    failures: list[Failure]
    settings: Settings
    warnings: list[Notice]
    condition: str | None
    _details: list[dict[str, str]]
    _columns: list[str]
    _populations: list[Population]

    @property
    def labels(self) -> list[str]:
        """The names of the population's rhythms."""
        return [each.label for each in self._populations]

    @property
    def peaks(self) -> Array:
        """The population's mean peaks in Hz, shape (n_rhythms,)."""
        return self._table("mean")[:, 0]

    @property
    def bands(self) -> Array:
        """The population's mean limits in Hz, shape (n_rhythms, 2)."""
        return self._table("mean")[:, 1:3]

    @property
    def heights(self) -> Array:
        """The population's mean heights in dB, shape (n_rhythms,)."""
        return self._table("mean")[:, 3]

    @property
    def centers(self) -> Array:
        """The population's mean centres of gravity in Hz, shape (n_rhythms,)."""
        return self._table("mean")[:, 4]

    @property
    def powers(self) -> Array:
        """The population's mean powers in dB, shape (n_rhythms,)."""
        return self._table("mean")[:, 5]

    @property
    def bandwidths(self) -> Array:
        """The population's mean bandwidths in Hz, shape (n_rhythms,)."""
        return self._table("mean")[:, 6]

    @property
    def spreads(self) -> Array:
        """How much people differ, shape (n_rhythms, 4).

        These are standard deviations of the peak, the two limits and the height,
        without the error of measuring them. The population's table has those of all
        quantities.
        """
        return self._table("spread")[:, :4]

    @property
    def prevalences(self) -> Array:
        """The share of the population that shows each rhythm, shape (n_rhythms,)."""
        counts = np.array([len(each.holders) for each in self._populations])
        return (counts + 1) / (len(self._persons) + 2)

    @property
    def conditions(self) -> list[str]:
        """The conditions that any subject has."""
        ranked = sorted(self.subjects, key=lambda fit: -len(fit.conditions))
        return list(dict.fromkeys(name for fit in ranked for name in fit.conditions))

    def get_band(self, band: BandName) -> tuple[float, float] | None:
        """Return the population's mean limits of one rhythm.

        Parameters
        ----------
        band : str | tuple of float
            A label, a classical name, or the range in Hz in which each person's peak
            lies, as in :meth:`Rhythms.get_band`.

        Returns
        -------
        limits : tuple of float | None
            The lower and upper limit in Hz, or None if too few people have it.
        """
        found = self._population(band)
        return None if found is None else (float(found.mean[1]), float(found.mean[2]))

    def get_peak(self, band: BandName) -> float | None:
        """Return the population's mean peak of one rhythm.

        Parameters
        ----------
        band : str | tuple of float
            The rhythm, as in :meth:`get_band`.

        Returns
        -------
        peak : float | None
            The frequency in Hz, or None if too few people have the rhythm.
        """
        found = self._population(band)
        return None if found is None else float(found.mean[0])

    def get_center(self, band: BandName) -> float | None:
        """Return the population's mean centre of gravity of one rhythm.

        Parameters
        ----------
        band : str | tuple of float
            The rhythm, as in :meth:`get_band`.

        Returns
        -------
        center : float | None
            The frequency in Hz, or None if too few people have the rhythm.
        """
        found = self._population(band)
        return None if found is None else known_center(found.mean[4])

    def get_draws(self, band: BandName) -> dict[str, Array] | None:
        """Return posterior draws of one rhythm in the population.

        Parameters
        ----------
        band : str | tuple of float
            The rhythm, as in :meth:`get_band`, or ``"background"``.

        Returns
        -------
        draws : dict | None
            Arrays of shape (n_draws,): the mean of each quantity of
            :meth:`Rhythms.get_draws`; the spread between people of each, such as
            ``"peak_sd"``; and ``"prevalence"``. None if too few people have it. The
            background has the means of its own quantities.
        """
        if isinstance(band, str) and band == "background" and band not in self.labels:
            draws = self._background()[0][1 : 1 + self.settings.n_draws]
            return named_draws(APERIODIC, draws)
        if (found := self._population(band)) is None:
            return None
        names = [*QUANTITIES, *(f"{name}_sd" for name in QUANTITIES), "prevalence"]
        draws = np.c_[found.mean_draws, found.spread_draws, found.prevalence_draws]
        return dict(zip(names, draws.T, strict=True))

    def get_condition(self, name: str) -> "GroupRhythms":
        """Return the group in one condition.

        Parameters
        ----------
        name : str
            One of ``conditions``.

        Returns
        -------
        group : GroupRhythms
            The subjects who have that condition, and their population in it.
        """
        check_option("name", name, self.conditions)
        rows = [k for k, fit in enumerate(self.subjects) if name in fit.conditions]
        fits = [self.subjects[k].get_condition(name) for k in rows]
        return replace(self._keeping(rows), subjects=fits, condition=name)._fitted()

    def select(
        self, names: Sequence[str] | None = None, **values: str
    ) -> "GroupRhythms":
        """Return some of the subjects as a group of their own.

        Parameters
        ----------
        names : list of str | None
            The subjects to keep; by default all.
        **values : str
            For a :class:`Study`, the value that a column must have, as in
            ``group="patient"`` or ``session="pre"``.

        Returns
        -------
        group : GroupRhythms
            Those subjects, and their population.
        """
        names = (
            self.names
            if names is None
            else [names]
            if isinstance(names, str)
            else names
        )
        failed = [failure.name for failure in self.failures]
        for name in names:
            check_option("names", name, self.names + failed)
        rows = [k for k, name in enumerate(self.names) if name in names]
        for column, value in values.items():
            own = self._column(column)
            check_option(column, str(value), sorted(set(own)))
            rows = [k for k in rows if own[k] == str(value)]
        if not rows:
            raise ValueError("No subject is left; select by fewer names or values.")
        group = self._keeping(rows).copy()
        used = list(dict.fromkeys([*self._columns, *map(column_key, values)]))
        return replace(group, failures=[], _columns=used)._fitted()

    def to_data_frame(self, level: str = "subject") -> "pandas.DataFrame":
        """Return a tidy table of the subjects or of the population.

        Parameters
        ----------
        level : "subject" | "population" | "background" | "channel"
            Whether a row is one rhythm of a subject or of the population, a subject's
            background, or one rhythm in one channel of a subject. With conditions, each
            has its own rows.

        Returns
        -------
        table : pandas.DataFrame
            The columns are described under :ref:`columns`.
        """
        check_option("level", level, ("subject", "population", "background", "channel"))
        groups = [self.get_condition(name) for name in self.conditions] or [self]
        if level == "population":
            return population_table(groups)
        return subject_table(groups, self._details, level)

    def to_xarray(self) -> "xarray.Dataset":
        """Return the population's draws, in a form that ArviZ reads.

        Returns
        -------
        dataset : xarray.Dataset
            The quantities of :meth:`get_draws`, with dimensions (chain, draw, rhythm).
        """
        return population_dataset(self._populations, self.settings.n_draws)

    def plot(
        self, band: BandName | None = None, *, axes: AxesLike = None, show: bool = True
    ) -> "Figure":
        """Plot each subject's rhythms in a row, under the population's.

        Parameters
        ----------
        band : str | tuple of float | None
            One rhythm, as in :meth:`get_band`; by default all.
        axes : matplotlib.axes.Axes | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from .plots import plot_population

        populations = self._chosen(band)
        rows: list[dict[int, str | None]] = [
            dict.fromkeys(
                np.flatnonzero(fit._posterior.present & (band is None)).tolist()
            )
            for fit in self.subjects
        ]
        for each in populations:
            for own, k in zip(rows, self._rows(each).tolist(), strict=True):
                own |= {k: each.label} if k >= 0 else {}
        fits = [fit._posterior for fit in self.subjects]
        return plot_population(populations, fits, rows, self.names, axes, show)

    def plot_topomap(
        self,
        band: BandName | None = None,
        *,
        value: str = "height",
        ch_type: str | None = None,
        vlim: ColourLimits = (None, None),
        cmap: Colours = None,
        sphere: Sphere = None,
        colorbar: bool = True,
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot the people's mean map of each rhythm, or of the exponent.

        A rhythm's map is the mean over the people who have it.

        Parameters
        ----------
        band : str | tuple of float | None
            One rhythm, as in :meth:`get_band`; by default all.
        value : "height" | "center" | "peak" | "exponent"
            Each channel's height in dB, its own centre or peak in Hz, or the exponent
            of its background. Open dots mark the channels without a clear rhythm.
        ch_type : str | None
            One channel type; by default each gets its own heads.
        vlim : tuple of float | None
            The limits of the colour scales.
        cmap : str | matplotlib.colors.Colormap | None
            The colours.
        sphere : float | array-like | str | None
            The head's outline, as in :func:`mne.viz.plot_topomap`.
        colorbar : bool
            Whether to draw the colour bars.
        axes : list of matplotlib.axes.Axes | None
            One for each head, type by type.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from .._rhythms.plots import Scale, plot_heads

        check_option("value", value, VALUES)
        fits, info = self.subjects, all_channels(self.subjects)
        if value == "exponent":
            own = {k: background_head(x._spectrum) for k, x in enumerate(fits)}
            heads = [mean_head("Background", own, fits, self._people, info)]
        else:
            heads = []
            for each in self._chosen(band):
                rows = enumerate(self._rows(each).tolist())
                own = {
                    k: rhythm_head(fits[k]._posterior, row, value)
                    for k, row in rows
                    if row >= 0
                }
                heads.append(mean_head(each.label, own, fits, self._people, info))
        scale = Scale(value, vlim, cmap, colorbar)
        return plot_heads(heads, info, scale, ch_type, sphere, axes, show)

    def _chosen(self, band: BandName | None) -> list[Population]:
        if band is None:
            return self._populations
        if (found := self._population(band)) is None:
            raise ValueError(f"Too few people have {band!r}; leave band out.")
        return [found]

    def _column(self, name: str) -> list[str]:
        known = dict.fromkeys(key for details in self._details for key in details)
        if column_key(name) not in known:
            raise ValueError(
                f"The column must be one of {some(map(repr, known), 30)}, got "
                f"{name!r}. {UNSAVED} Select by the subjects' names instead."
            )
        return [details.get(column_key(name), "") for details in self._details]

    def _keeping(self, rows: list[int]) -> "GroupRhythms":
        return replace(
            self,
            subjects=[self.subjects[k] for k in rows],
            names=[self.names[k] for k in rows],
            failures=list(self.failures),
            warnings=list(self.warnings),
            _details=[self._details[k] for k in rows],
        )

    def _fitted(self, warnings: list[str] | None = None) -> "GroupRhythms":
        """Fit the population of each rhythm; add any conflicts to ``warnings``."""
        shared = shared_rhythms(self.subjects).items()
        found = filter(
            None, (self._fit(label, rows, warnings) for label, rows in shared)
        )
        if warnings is not None:
            warnings += self._background()[1]
        return replace(self, _populations=sorted(found, key=lambda each: each.mean[0]))

    def _fit(
        self, label: str, rows: Array, warnings: list[str] | None = None
    ) -> Population | None:
        # A condition lists the rhythms that are absent from it too.
        pairs = zip(self.subjects, rows, strict=True)
        rows = np.array(
            [k if k >= 0 and x._posterior.present[k] else -1 for x, k in pairs]
        )
        found, persons = find_in(self.subjects, self._people, rows), self._persons
        if len(found) < min(len(persons), 2):
            return None
        wrong = set(np.array(self._people)[off_scale(self.subjects)])
        sample = sample_of(list(found.values()))
        population = fit_population(
            label,
            sample.without(POWER, np.array([x in wrong for x in found])),
            np.array([persons.index(person) for person in found]),
            len(persons),
            max(self.settings.n_draws, _LEAST_DRAWS),
            spawn(self.seed, PEOPLE, zlib.crc32(label.encode(errors="replace"))),
        )
        labels = {own[0].fit.labels[own[0].row] for own in found.values()}
        for prior in (x for x in self.subjects[0]._model.rhythms if {x.name} == labels):
            population, conflicts = apply_prior(population, prior)
            if warnings is not None:
                warnings += conflicts
        return replace(population.with_draws(self.settings.n_draws), rows=rows)

    def _background(self) -> tuple[Array, list[str]]:
        """Return the mean law and then its draws, and any conflicts with the priors."""
        own = np.array([fit._aperiodic[0] for fit in self.subjects])
        own[np.ix_(off_scale(self.subjects), np.isin(APERIODIC, ABSOLUTE))] = np.nan
        people = np.array(self._people)
        backgrounds = np.array([mean_of(own[people == x]) for x in self._persons])
        n, mean = max(self.settings.n_draws, _LEAST_DRAWS), mean_of(backgrounds)
        scores = scores_like(backgrounds - mean, (n,), spawn(self.seed, PEOPLE))
        table = within_bounds(
            APERIODIC, np.vstack([mean, student(backgrounds).draw(scores)])
        )
        return (
            apply_priors(table, self.subjects[0]._model)
            if len(backgrounds) > 1
            else (table, [])
        )

    def _rows(self, population: Population) -> Array:
        """Return a rhythm's index in each subject's fit, or -1."""
        rows = population.rows
        return rows_of(self.subjects, population.label) if rows is None else rows

    def _population(self, band: BandName) -> Population | None:
        for each in self._populations:
            if isinstance(band, str) and each.label.lower() == band.lower():
                return each
        rows = rows_of(self.subjects, band)
        if not isinstance(band, str):
            return self._fit(hertz_range(*band), rows)
        # A name must not cut a piece off a rhythm whose mean lies outside its range.
        for each in self._populations:
            if band.lower() in CENTRES and each.rows is not None:
                taken = (rows == each.rows) & (rows >= 0)
                if taken.any() and name_of(each.mean[0]) == band.lower():
                    return each
                rows = np.where(taken, -1, rows)
        return self._fit(band, rows)

    def _table(self, name: str) -> Array:
        values = [getattr(each, name) for each in self._populations]
        return np.reshape(values, (-1, N_QUANTITIES))

    def _facts(self) -> dict[str, str]:
        rhythms = [
            f"{each.label} at {hertz(float(frequency_of(each.mean)))} Hz "
            f"({hertz_range(*each.mean[1:3])}, "
            f"{len(each.holders)} of {len(self._persons)} people)"
            for each in self._populations
        ]
        facts = {
            "Rhythms": ", ".join(rhythms) or "none that two people have",
            "Subjects": f"{len(self.subjects)} analysed, {len(self.failures)} failed",
            "Conditions": ", ".join(self.conditions),
            "Condition": self.condition or "",
        }
        return {key: text for key, text in facts.items() if text}


def read_group_rhythms(fname: PathLike) -> GroupRhythms:
    """Read the file that :meth:`GroupRhythms.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    group : GroupRhythms
        The result, whole.
    """
    return GroupRhythms._read(fname)
