"""Find and match one rhythm across a group's people, whose visits count once."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np

from .._recording.channels import match_channels
from .._recording.positions import as_seen
from .._rhythms.method.listing import find_peak, is_lesser
from .._rhythms.method.posterior import Head, frequency_of
from .._rhythms.method.quantities import HEIGHT, N_QUANTITIES, PEAK
from .._rhythms.result import Rhythms
from .._spectra.settings import REACHES
from .._utils import Array, BandName
from .._utils.checks import check_option
from .._utils.statistics import mean_of
from .population import Sample, match_rhythms


class Shown(NamedTuple):
    """A rhythm in one fit."""

    fit: Rhythms
    row: int


def rows_of(fits: list[Rhythms], band: BandName) -> Array:
    """Look a rhythm up in each fit by itself, and give -1 where there is none.

    A harmonic counts only if it is asked for by its own label.
    """
    rows = (fit._find_fundamental(band) for fit in fits)
    return np.array([-1 if row is None else row for row in rows], int)


def look_up(
    band: BandName,
    labels: list[str],
    means: list[Array],
    declared: list[str],
    info: mne.Info | None,
) -> int | None:
    """Find a rhythm among those of several fits, given the means of its quantities."""
    peaks, heights = np.reshape([mean[[PEAK, HEIGHT]] for mean in means], (-1, 2)).T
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
        [fit._posterior.estimates[k, :N_QUANTITIES] for fit, k in visits]
        for visits in found
    ]
    errors = [
        [fit._posterior.deviations[k, :N_QUANTITIES] for fit, k in visits]
        for visits in found
    ]
    variances = [np.sum(np.square(x), axis=0) / len(x) ** 2 for x in errors]
    return Sample(np.array([np.mean(x, axis=0) for x in values]), np.array(variances))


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
    for fit, sizes in zip(fits, weights, strict=True):
        for label, weight in zip(fit.labels, sizes, strict=True):
            # One person's lesser alpha is not another's.
            unmatched = not (weight or is_lesser(label))
            by_label = fit._declared or label == "mu" or unmatched
            if by_label and label not in shared:
                shared[label] = rows_of(fits, label)
    return shared


def _weights(fit: Rhythms) -> Array:
    """Weight the rhythms that are matched by place, each by its height."""
    posterior = fit._posterior
    left_out = (posterior.harmonics >= 0) | (posterior.wholes >= 0)
    left_out |= ~posterior.present | bool(fit._declared)
    if "alpha" in fit.labels:
        left_out |= np.array([label == "mu" for label in fit.labels])
    return np.where(left_out, 0, fit.heights.clip(1))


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
        values = match_channels(head.values, fits[k].ch_names, info.ch_names)
        row = [head.usual, *head.limits, *values]
        visits.setdefault(people[k], []).append(row)
    mean = mean_of(np.array([mean_of(np.array(x)) for x in visits.values()]))
    return Head(name, mean[1:3], mean[3:], float(mean[0]))


def identify(details: dict[str, str], every: list[dict[str, str]]) -> dict[str, object]:
    """Return the columns that say whose rows these are."""
    keys = [k for k in ("subject", "session", "group") if any(k in x for x in every)]
    return {key: details.get(key) or None for key in keys}
