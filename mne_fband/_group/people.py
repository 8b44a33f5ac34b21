"""One rhythm across a group's people, whose visits count once: its rows and tables."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import mne
import numpy as np

from .._recording.channels import match_channels
from .._recording.positions import as_seen
from .._rhythms.method.listing import find_peak, is_lesser
from .._rhythms.method.posterior import Head, frequency_of
from .._rhythms.method.quantities import FIRST_QUANTITIES, N_QUANTITIES, QUANTITIES
from .._rhythms.result import Rhythms
from .._rhythms.views import as_dataset, with_intervals
from .._spectra.settings import REACHES
from .._utils import Array, BandName
from .._utils.checks import check_option
from .._utils.statistics import mean_of
from .population import Population, Sample, match_rhythms

if TYPE_CHECKING:
    import pandas
    import xarray

_NAMES = (*QUANTITIES, *(f"{name}_sd" for name in QUANTITIES), "prevalence")


class Shown(NamedTuple):
    """A rhythm in one fit."""

    fit: Rhythms
    row: int


def rows_of(fits: list[Rhythms], band: BandName) -> Array:
    """Look a rhythm up in each fit by itself, and give -1 where there is none.

    A harmonic counts only if it is asked for by its own label.
    """
    rows = (fit._find_own(band) for fit in fits)
    return np.array([-1 if row is None else row for row in rows], int)


def look_up(
    band: BandName,
    labels: list[str],
    means: list[Array],
    declared: list[str],
    info: mne.Info | None,
) -> int | None:
    """Find a rhythm among those of several fits, given the means of its quantities."""
    peaks, heights = np.reshape([own[[0, 3]] for own in means], (-1, 2)).T
    names = labels + [name for name in declared if name not in labels]
    harmonic = np.array(["harmonic" in label for label in labels], bool)
    neural = not any(label.startswith("rhythm ") for label in labels)
    band = as_seen(band, names, info)
    k = find_peak(band, names, peaks, heights, harmonic, neural)
    by_name = k is not None and harmonic[k] and isinstance(band, str)
    return None if k is None or (by_name and labels[k] != str(band).lower()) else k


def check_quantities(quantities: Sequence[str], known: Sequence[str]) -> list[str]:
    """Return one or more names of quantities as a list."""
    names = [quantities] if isinstance(quantities, str) else list(quantities)
    for name in names or [""]:
        check_option("quantities", name, dict.fromkeys(known))
    return names


def find_in(
    fits: list[Rhythms], people: list[str], rows: Array
) -> dict[str, list[Shown]]:
    """List the visits in which each person shows a rhythm."""
    found: dict[str, list[Shown]] = {}
    for fit, person, row in zip(fits, people, rows.tolist(), strict=True):
        if row >= 0:
            found.setdefault(person, []).append(Shown(fit, row))
    return found


def sample_of(found: list[list[Shown]]) -> Sample:
    """Average each person's visits."""
    values = [
        [fit._posterior.estimates[k, :N_QUANTITIES] for fit, k in own] for own in found
    ]
    errors = [
        [fit._posterior.deviations[k, :N_QUANTITIES] for fit, k in own] for own in found
    ]
    return Sample(
        np.array([np.mean(own, axis=0) for own in values]),
        np.array([np.sum(np.square(own), axis=0) / len(own) ** 2 for own in errors]),
    )


def shared_rhythms(fits: list[Rhythms]) -> dict[str, Array]:
    """Return each rhythm's name, and its index in every fit or -1.

    Rhythms are matched by where they lie, and take the name that most people's has.
    Declared ones, harmonics and mu are matched by their labels.
    """
    shared: dict[str, Array] = {}
    weights = [_weights(fit) for fit in fits]
    centres = [np.nan_to_num(frequency_of(x._posterior.estimates), nan=1) for x in fits]
    unnamed = 0
    for rows in match_rhythms(centres, weights):
        labels = [x.labels[k] for x, k in zip(fits, rows, strict=True) if k >= 0]
        names = Counter(re.sub(r" \d+$", "", x) for x in labels).most_common()
        # Whoever has only a beta does not lend it to alpha, however rare beta is. But
        # a rhythm that lies between two names may reach as far as either.
        name, usual = names[0][0], [x for x, n in names if 4 * n >= max(len(labels), 8)]
        ends = [REACHES.get(x, (0, np.inf)) for x in (name, *usual)]
        places = np.array(
            [x[k] if k >= 0 else 0 for x, k in zip(centres, rows, strict=True)]
        )
        rows[(places < np.min(ends)) | (places > np.max(ends))] = -1
        unnamed += name == "rhythm"
        shared.setdefault(f"rhythm {unnamed}" if name == "rhythm" else name, rows)
    for fit, own in zip(fits, weights, strict=True):
        for label, weight in zip(fit.labels, own, strict=True):
            # One person's lesser alpha is not another's.
            by_label = (
                fit._declared or label == "mu" or not (weight or is_lesser(label))
            )
            if by_label and label not in shared:
                shared[label] = rows_of(fits, label)
    return shared


def _weights(fit: Rhythms) -> Array:
    """Weight the rhythms that are matched by place, each by its height."""
    own = fit._posterior
    left_out = (
        (own.harmonics >= 0) | (own.wholes >= 0) | ~own.present | bool(fit._declared)
    )
    if "alpha" in fit.labels:
        left_out |= np.array([label == "mu" for label in fit.labels])
    return np.where(left_out, 0, fit.heights.clip(1))


def all_channels(fits: list[Rhythms]) -> mne.Info:
    """Return the channels of the fit that has the most."""
    return max((fit.info for fit in fits), key=lambda info: info["nchan"])


def mean_head(
    name: str,
    heads: dict[int, Head],
    fits: list[Rhythms],
    people: list[str],
    info: mne.Info,
) -> Head:
    """Average the maps of some ``fits`` by electrode, with one vote for each person."""
    visits = dict[str, list]()
    for k, head in heads.items():
        own = match_channels(head.values, fits[k].ch_names, info.ch_names)
        row = [head.usual, *head.limits, *own]
        visits.setdefault(people[k], []).append(row)
    mean = mean_of(np.array([mean_of(np.array(x)) for x in visits.values()]))
    return Head(name, mean[1:3], mean[3:], float(mean[0]))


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


def _draws(each: Population) -> Array:
    return np.c_[each.mean_draws, each.spread_draws, each.prevalence_draws]


def population_dataset(found: list[Population], n_draws: int) -> "xarray.Dataset":
    """Name the dimensions of the population's draws."""
    draws = np.reshape(
        [_draws(each) for each in found], (len(found), n_draws, len(_NAMES))
    )
    labels = [each.label for each in found]
    return as_dataset(draws.swapaxes(0, 1), _NAMES, labels, None)
