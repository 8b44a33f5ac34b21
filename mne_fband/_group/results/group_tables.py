"""The tables of a group's rhythms."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..._base.types import Array
from ..._rhythms.method.quantities import FIRST_QUANTITIES, N_QUANTITIES, QUANTITIES
from ..._rhythms.result.datasets import as_dataset
from ..._rhythms.result.rhythms import Rhythms
from ..._rhythms.result.tables import with_intervals
from ..method.hierarchy import Population

if TYPE_CHECKING:
    import pandas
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


def subject_table(
    groups: Sequence[Group], every: list[dict[str, str]], level: str
) -> "pandas.DataFrame":
    """Put each subject's table of one ``level``, in each condition, under another."""
    import pandas as pd

    tables, order = [], {id(details): k for k, details in enumerate(every)}
    for group in groups:
        rows = [(each, group._rows(each)) for each in group._populations]
        for k, (fit, details) in enumerate(
            zip(group.subjects, group._details, strict=True)
        ):
            labels = identify(details, every) | dict(condition=group.condition)
            own = [(each, int(row[k])) for each, row in rows if row[k] >= 0]
            person = group._persons.index(details["subject"])
            columns = fit._columns(level)
            if level == "subject":
                columns = _in_order(columns | _shrunk(own, fit, person))
            tables.append((order[id(details)], pd.DataFrame(labels | columns)))
    tables.sort(key=lambda each: each[0])
    return pd.concat([x for _, x in tables], ignore_index=True).infer_objects()


def _shrunk(
    own: list[tuple[Population, int]], fit: Rhythms, person: int
) -> dict[str, Array]:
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


def _in_order(columns: dict[str, Array]) -> dict[str, Array]:
    """Keep the columns of version 0.2 in their places, ahead of the others."""
    later = (*QUANTITIES[len(FIRST_QUANTITIES) :], "part_of", "population")
    return dict(sorted(columns.items(), key=lambda each: each[0].startswith(later)))


def population_table(groups: Sequence[Group]) -> "pandas.DataFrame":
    """Make a row for each condition and rhythm."""
    import pandas as pd

    tables = [pd.DataFrame({"condition": x.condition} | _population(x)) for x in groups]
    return pd.concat(tables, ignore_index=True).infer_objects()


def _population(group: Group) -> dict[str, Array]:
    found = group._populations
    columns = dict(
        rhythm=np.array([each.label for each in found], object),
        n_people=np.array([len(each.holders) for each in found], int),
    )
    values = np.reshape(
        [[*each.mean, *each.spread] for each in found], (-1, 2 * N_QUANTITIES)
    )
    values = np.c_[values, group.prevalences]
    draws = (
        np.stack([*map(_draws, found)], 1) if found else np.empty((1, *values.shape))
    )
    return _in_order(columns | with_intervals(_NAMES, values, draws))


_NAMES = (*QUANTITIES, *(f"{name}_sd" for name in QUANTITIES), "prevalence")


def _draws(each: Population) -> Array:
    return np.c_[each.mean_draws, each.spread_draws, each.prevalence_draws]


def population_dataset(found: list[Population], n_draws: int) -> "xarray.Dataset":
    """Name the dimensions of the population's draws."""
    draws = np.reshape(
        [_draws(each) for each in found], (len(found), n_draws, len(_NAMES))
    )
    labels = [each.label for each in found]
    return as_dataset(draws.swapaxes(0, 1), _NAMES, labels, None)
