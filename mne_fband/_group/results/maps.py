"""The mean of people's maps, whose channels may differ."""

import mne
import numpy as np

from ..._recording.channels.names import match_channels
from ..._rhythms.heads import Head
from ..._rhythms.result.rhythms import Rhythms
from ..._stats.estimates.intervals import mean_of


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
