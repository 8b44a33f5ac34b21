"""The tables of one fit, all made from the table of quantities."""

from collections.abc import Sequence

import numpy as np

from ..._base.types import Array
from ..._stats.estimates.intervals import interval
from ..method.posterior import FittedSpectrum, Posterior
from ..method.quantities import BACKGROUND, FIRST_QUANTITIES, QUANTITIES

Columns = dict[str, Array]
LEVELS = "rhythm", "background", "channel"


def with_intervals(names: Sequence[str], estimates: Array, draws: Array) -> Columns:
    """Name (n_rows, k) estimates, and the intervals of (n_draws, n_rows, k) draws."""
    ends, columns = interval(draws), {}
    for k, name in enumerate(names):
        columns[name] = estimates[:, k].copy()
        columns[f"{name}_ci_low"], columns[f"{name}_ci_high"] = ends[..., k]
    return columns


def rhythm_columns(posterior: Posterior) -> Columns:
    """Make a row for each rhythm."""
    labels = np.array([*posterior.labels, None], object)
    own = with_intervals(QUANTITIES, posterior.estimates, posterior.draws)
    return (
        dict(rhythm=labels[:-1])
        | {name: own[name] for name in FIRST_QUANTITIES}
        | dict(probability=posterior.probabilities.copy())
        | dict(harmonic_of=labels[posterior.harmonics])
        | own
        | dict(part_of=labels[posterior.wholes])
    )


def background_columns(table: Array, span: Array) -> Columns:
    """Make one row of an estimate (row 0) and its draws."""
    own = with_intervals(BACKGROUND, table[:1], table[1:, None])
    return (
        {name: own[name] for name in BACKGROUND[:2]}
        | dict(range_low=span[:1].copy(), range_high=span[1:].copy())
        | {name: own[name] for name in BACKGROUND[2:]}
        | own
    )


def channel_columns(
    posterior: Posterior, spectrum: FittedSpectrum, ch_names: list[str]
) -> Columns:
    """Make a row for each channel and rhythm; without any, one for each channel."""
    labels = (
        np.array(posterior.labels, object) if posterior.labels else np.array([None])
    )
    own = dict(
        center=posterior.channel_centers,
        height=posterior.topographies,
        power=posterior.channel_powers,
    )
    missing = np.full(len(ch_names), np.nan)
    return dict(
        channel=np.repeat(np.array(ch_names, object), len(labels)),
        rhythm=np.tile(labels, len(ch_names)),
        **{k: x.T.flatten() if posterior.labels else missing for k, x in own.items()},
        exponent=np.repeat(spectrum.aperiodic[0], len(labels)),
        offset=np.repeat(spectrum.aperiodic[1], len(labels)),
    )
