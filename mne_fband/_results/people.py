"""One rhythm across the people of a group, whose repeated visits count once."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from .._base.types import BandName
from .._methods.rhythms.population import Sample
from .._stats.labels import is_lesser
from .rhythms import Rhythms


class Found(NamedTuple):
    """A rhythm in one fit."""

    fit: Rhythms
    row: int


def find_in(
    fits: list[Rhythms], people: list[str], band: BandName
) -> dict[str, list[Found]]:
    """List the visits in which each person shows a rhythm.

    A harmonic counts only if it is asked for by its own label.
    """
    found: dict[str, list[Found]] = {}
    for fit, person in zip(fits, people, strict=True):
        if (row := fit._find_own(band)) is not None:
            found.setdefault(person, []).append(Found(fit, row))
    return found


def sample_of(found: list[list[Found]]) -> Sample:
    """Average each person's visits."""
    values = [[fit._posterior.estimates[k, :4] for fit, k in own] for own in found]
    errors = [[fit._posterior.deviations[k, :4] for fit, k in own] for own in found]
    return Sample(
        np.array([np.mean(own, axis=0) for own in values]),
        np.array([np.sum(np.square(own), axis=0) / len(own) ** 2 for own in errors]),
    )


def common_labels(fits: list[Rhythms], people: list[str]) -> list[str]:
    """List the labels that two people have, or the only person's."""
    pairs = {
        (x, who) for fit, who in zip(fits, people, strict=True) for x in fit.labels
    }
    counts, least = Counter(label for label, _ in pairs), min(len(set(people)), 2)
    declared = {name for fit in fits for name in fit._declared}
    return sorted(
        label
        for label, n in counts.items()
        # One person's lesser alpha is not another's.
        if n >= least and (label in declared or not is_lesser(label))
    )
