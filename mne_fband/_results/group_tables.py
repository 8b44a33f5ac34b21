"""The tables of a group's rhythms."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from .._base.checks import require
from .._base.columns import Columns, interval, labelled, stack
from .._base.types import Array
from .._methods.rhythms.population.hierarchy import Population
from .._methods.rhythms.posterior import (
    FIRST_QUANTITIES,
    N_QUANTITIES,
    QUANTITIES,
    UNITS,
)
from .rhythms import Rhythms

if TYPE_CHECKING:
    import xarray


class Group(Protocol):
    """A group in one condition, or without any."""

    subjects: list[Rhythms]
    condition: str | None
    _details: list[dict[str, str]]
    _populations: list[Population]

    @property
    def _persons(self) -> list[str]: ...

    def _rows(self, population: Population) -> Array: ...

    @property
    def prevalences(self) -> Array:
        """The share of people who have each rhythm."""


def identify(details: dict[str, str], every: list[dict[str, str]]) -> dict[str, object]:
    """Return the columns that say whose rows these are."""
    keys = [k for k in ("subject", "session", "group") if any(k in x for x in every)]
    return {key: details.get(key) or None for key in keys}


def subject_columns(groups: Sequence[Group], every: list[dict[str, str]]) -> Columns:
    """Make a row for each subject, condition and rhythm."""
    tables, order = [], {id(details): k for k, details in enumerate(every)}
    for group in groups:
        rows = [(each, group._rows(each)) for each in group._populations]
        for k, (fit, details) in enumerate(
            zip(group.subjects, group._details, strict=True)
        ):
            labels = identify(details, every) | dict(condition=group.condition)
            own = [(each, int(row[k])) for each, row in rows if row[k] >= 0]
            person = group._persons.index(details["subject"])
            columns = _in_order(fit._own_columns() | _shrunk(own, fit, person))
            tables.append((order[id(details)], labelled(labels, columns)))
    return stack(table for _, table in sorted(tables, key=lambda each: each[0]))


def _shrunk(own: list[tuple[Population, int]], fit: Rhythms, person: int) -> Columns:
    values = np.full((2, len(fit.labels), N_QUANTITIES), np.nan)
    names = np.full(len(fit.labels), None, object)
    # A rhythm's own label comes last, and so wins over a name that it stands in for.
    for each, k in sorted(own, key=lambda x: x[0].label == fit.labels[x[1]]):
        values[:, k] = each.shrunk[:, each.holders.tolist().index(person)]
        names[k] = each.label
    return {
        f"{name}_shrunk{end}": values[j, :, i]
        for i, name in enumerate(QUANTITIES)
        for j, end in enumerate(("", "_sd"))
    } | dict(population=names)


def _in_order(columns: Columns) -> Columns:
    """Keep the columns of version 0.2 in their places, ahead of the others."""
    later = (*QUANTITIES[len(FIRST_QUANTITIES) :], "population")
    return dict(sorted(columns.items(), key=lambda each: each[0].startswith(later)))


def population_columns(groups: Sequence[Group]) -> Columns:
    """Make a row for each condition and rhythm."""
    return stack(labelled(dict(condition=x.condition), _population(x)) for x in groups)


def _population(group: Group) -> Columns:
    found = group._populations
    columns = dict(
        rhythm=np.array([each.label for each in found], object),
        n_people=np.array([len(each.holders) for each in found], int),
    )
    values = np.reshape(
        [[*each.mean, *each.spread] for each in found], (-1, 2 * N_QUANTITIES)
    )
    values = np.c_[values, group.prevalences]
    ends = np.reshape([interval(_draws(each)) for each in found], (-1, 2, len(_NAMES)))
    for i, name in enumerate(_NAMES):
        columns[name] = values[:, i]
        columns[f"{name}_ci_low"], columns[f"{name}_ci_high"] = ends[..., i].T
    return _in_order(columns)


_NAMES = (*QUANTITIES, *(f"{name}_sd" for name in QUANTITIES), "prevalence")


def _draws(each: Population) -> Array:
    return np.c_[each.mean_draws, each.spread_draws, each.prevalence_draws]


def population_dataset(found: list[Population], n_draws: int) -> "xarray.Dataset":
    """Name the dimensions of the population's draws."""
    draws = np.reshape(
        [_draws(each) for each in found], (len(found), n_draws, len(_NAMES))
    )
    labels = [each.label for each in found]
    return as_dataset(draws.swapaxes(0, 1), _NAMES, (*UNITS, *UNITS, ""), labels)


def as_dataset(
    draws: Array, names: Sequence[str], units: Sequence[str], labels: list[str]
) -> "xarray.Dataset":
    """Wrap (n_draws, n_rhythms, n_names) draws as one chain."""
    return require("xarray").Dataset(
        {
            name: (
                ("chain", "draw", "rhythm"),
                draws[None, ..., i].copy(),
                dict(units=unit),
            )
            for i, (name, unit) in enumerate(zip(names, units, strict=True))
        },
        coords=dict(
            chain=[0], draw=np.arange(len(draws)), rhythm=np.array(labels, object)
        ),
        attrs=dict(method="rhythms", draws="posterior"),
    )
