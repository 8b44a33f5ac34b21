"""The rhythms of a group, and of the population behind it."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._io.result import Members
from .._recording.channels import largest_info
from .._rhythms.method.aperiodic import apply_priors
from .._rhythms.method.listing import means_background
from .._rhythms.method.posterior import Head, background_head, frequency_of, rhythm_head
from .._rhythms.method.quantities import (
    APERIODIC,
    LIMITS,
    N_QUANTITIES,
    PEAK,
    POWER,
    QUANTITIES,
    named_draws,
    within_bounds,
)
from .._rhythms.result import Rhythms
from .._rhythms.rhythm_set import RhythmSet
from .._rhythms.tables import as_dataset, with_intervals
from .._spectra.settings import CENTRES, FIT_DRAWS, Settings, name_of
from .._utils import Array, BandName, PathLike
from .._utils.checks import check_option
from .._utils.people import UNSAVED, Failure
from .._utils.statistics import mean_of, scores_like, student_test
from .._utils.tables import column_key
from .._utils.text import Notice, hertz, hertz_range, some
from .._utils.threads import PEOPLE, spawn
from .._viz import AxesLike
from .ground import ABSOLUTE, off_scale
from .people import find_in, identify, mean_head, rows_of, sample_of, shared_rhythms
from .population import POPULATION_QUANTITIES, Population, apply_prior, fit_population

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class GroupRhythms(Members[Rhythms], RhythmSet):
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
    def spreads(self) -> Array:
        """How much people differ, shape (n_rhythms, 7).

        These are standard deviations without the error of measuring: of the peak, the
        two limits, the height, the centre, the power and the bandwidth.
        """
        return np.reshape([x.spread for x in self._populations], (-1, N_QUANTITIES))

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
        if means_background(band, self.labels):
            draws = self._background()[0][1 : 1 + self.settings.n_draws]
            return named_draws(APERIODIC, draws)
        if (found := self._population(band)) is None:
            return None
        return dict(zip(POPULATION_QUANTITIES, found.draws.T, strict=True))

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
        names = self.names if names is None else names
        names = [names] if isinstance(names, str) else names
        failed = [failure.name for failure in self.failures]
        for name in names:
            check_option("names", name, self.names + failed)
        rows = [k for k, name in enumerate(self.names) if name in names]
        for column, value in values.items():
            cells = self._column(column)
            check_option(column, str(value), sorted(set(cells)))
            rows = [k for k in rows if cells[k] == str(value)]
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
        import pandas as pd

        check_option("level", level, ("subject", "population", "background", "channel"))
        groups = [self.get_condition(name) for name in self.conditions] or [self]
        if level == "population":
            tables = [x._population_columns() for x in groups]
        else:
            places = [{id(x): k for k, x in enumerate(y._details)} for y in groups]
            tables = [
                identify(details, self._details)
                | dict(condition=group.condition)
                | group._subject_columns(rows[id(details)], level)
                for details in self._details
                for group, rows in zip(groups, places, strict=True)
                if id(details) in rows
            ]
        return pd.concat(map(pd.DataFrame, tables), ignore_index=True).infer_objects()

    def to_xarray(self) -> "xarray.Dataset":
        """Return the population's draws, in a form that ArviZ reads.

        Returns
        -------
        dataset : xarray.Dataset
            The quantities of :meth:`get_draws`, with dimensions (chain, draw, rhythm).
        """
        return as_dataset(self._draws, POPULATION_QUANTITIES, self.labels, None)

    def plot(
        self, band: BandName | None = None, *, axes: AxesLike = None, show: bool = True
    ) -> "Figure":
        """Plot each subject's rhythms in a row, under the population's.

        Parameters
        ----------
        band : str | tuple of float | None
            One rhythm, as in :meth:`get_band`; by default all.
        %(axes)s
        %(show)s

        Returns
        -------
        %(figure)s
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
            for shown, k in zip(rows, self._rows(each).tolist(), strict=True):
                shown |= {k: each.label} if k >= 0 else {}
        fits = [fit._posterior for fit in self.subjects]
        return plot_population(populations, fits, rows, self.names, axes, show)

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
        return replace(
            self, _populations=sorted(found, key=lambda each: each.mean[PEAK])
        )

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
            max(self.settings.n_draws, FIT_DRAWS),
            spawn(self.seed, PEOPLE, zlib.crc32(label.encode(errors="replace"))),
        )
        labels = {visits[0].fit.labels[visits[0].row] for visits in found.values()}
        for prior in (x for x in self.subjects[0]._model.rhythms if {x.name} == labels):
            population, conflicts = apply_prior(population, prior)
            if warnings is not None:
                warnings += conflicts
        return replace(population.with_draws(self.settings.n_draws), rows=rows)

    def _background(self) -> tuple[Array, list[str]]:
        """Return the mean background and then its draws, and any priors' conflicts."""
        values = np.array([fit._aperiodic[0] for fit in self.subjects])
        values[np.ix_(off_scale(self.subjects), np.isin(APERIODIC, ABSOLUTE))] = np.nan
        people = np.array(self._people)
        backgrounds = np.array([mean_of(values[people == x]) for x in self._persons])
        n, mean = max(self.settings.n_draws, FIT_DRAWS), mean_of(backgrounds)
        scores = scores_like(backgrounds - mean, (n,), spawn(self.seed, PEOPLE))
        table = within_bounds(
            APERIODIC, np.vstack([mean, student_test(backgrounds).draw(scores)])
        )
        if len(backgrounds) < 2:
            return table, []
        return apply_priors(table, self.subjects[0]._model)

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
                if taken.any() and name_of(each.mean[PEAK]) == band.lower():
                    return each
                rows = np.where(taken, -1, rows)
        return self._fit(band, rows)

    @property
    def _draws(self) -> Array:
        shape = len(self.labels), self.settings.n_draws, len(POPULATION_QUANTITIES)
        return np.reshape([x.draws for x in self._populations], shape).swapaxes(0, 1)

    def _population_columns(self) -> dict[str, object]:
        values = np.c_[self._estimates, self.spreads, self.prevalences]
        return dict(
            condition=self.condition,
            rhythm=np.array(self.labels, object),
            n_people=np.array([len(x.holders) for x in self._populations], int),
            **with_intervals(POPULATION_QUANTITIES, values, self._draws),
        )

    def _subject_columns(self, k: int, level: str) -> dict[str, Array]:
        """Return one subject's table, with each rhythm's shrunken estimates."""
        fit, person = self.subjects[k], self._persons.index(self._people[k])
        if level != "subject":
            return fit._columns(level)
        values = np.full((2, len(fit.labels), N_QUANTITIES), np.nan)
        names = np.full(len(fit.labels), None, object)
        shown = [(x, row) for x in self._populations if (row := self._rows(x)[k]) >= 0]
        # A rhythm's own label comes last, and so wins over a name that it stands for.
        for each, row in sorted(shown, key=lambda x: x[0].label == fit.labels[x[1]]):
            values[:, row] = each.shrunk[:, each.holders.tolist().index(person)]
            names[row] = each.label
        shrunk = {
            f"{name}_shrunk{end}": values[j, :, i]
            for i, name in enumerate(QUANTITIES)
            for j, end in enumerate(("", "_sd"))
        }
        return fit._columns() | shrunk | dict(population=names)

    @property
    def _estimates(self) -> Array:
        return np.reshape([x.mean for x in self._populations], (-1, N_QUANTITIES))

    def _estimate(self, band: BandName) -> Array | None:
        return None if (found := self._population(band)) is None else found.mean

    def _heads(self, band: BandName | None, value: str) -> tuple[mne.Info, list[Head]]:
        fits, info = self.subjects, largest_info(x.info for x in self.subjects)
        if value == "exponent":
            maps = {k: background_head(x._spectrum) for k, x in enumerate(fits)}
            return info, [mean_head("Background", maps, fits, self._people, info)]
        heads = []
        for each in self._chosen(band):
            shown = [x for x in enumerate(self._rows(each).tolist()) if x[1] >= 0]
            maps = {k: rhythm_head(fits[k]._posterior, row, value) for k, row in shown}
            heads.append(mean_head(each.label, maps, fits, self._people, info))
        return info, heads

    def _facts(self) -> dict[str, str]:
        rhythms = [
            f"{each.label} at {hertz(float(frequency_of(each.mean)))} Hz "
            f"({hertz_range(*each.mean[LIMITS])}, "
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
