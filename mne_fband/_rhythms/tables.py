"""Estimates and their draws, as the columns of tables and as xarray datasets."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._utils import Array
from .._utils.checks import require
from .._utils.statistics import interval
from .method.posterior import FittedSpectrum, Posterior
from .method.quantities import BACKGROUND, QUANTITIES, UNITS, named_draws

if TYPE_CHECKING:
    import xarray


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
    return dict(
        rhythm=labels[:-1],
        **with_intervals(QUANTITIES, posterior.estimates, posterior.draws),
        probability=posterior.probabilities.copy(),
        harmonic_of=labels[posterior.harmonics],
        part_of=labels[posterior.wholes],
    )


def background_columns(table: Array, span: Array) -> Columns:
    """Make one row of an estimate (row 0) and its draws."""
    columns = with_intervals(BACKGROUND, table[:1], table[1:, None])
    first = {name: columns[name] for name in BACKGROUND[:2]}
    first |= dict(range_low=span[:1].copy(), range_high=span[1:].copy())
    return first | {name: columns[name] for name in BACKGROUND[2:]} | columns


def channel_columns(
    posterior: Posterior, spectrum: FittedSpectrum, ch_names: list[str]
) -> Columns:
    """Make a row for each channel and rhythm; without any, one for each channel."""
    labels = np.array([*posterior.labels, None], object)[: len(posterior.labels) or 1]
    arrays = dict(
        center=posterior.channel_centers,
        height=posterior.topographies,
        power=posterior.channel_powers,
    )
    missing = np.full(len(ch_names), np.nan)
    return dict(
        channel=np.repeat(np.array(ch_names, object), len(labels)),
        rhythm=np.tile(labels, len(ch_names)),
        **{
            k: x.T.flatten() if posterior.labels else missing for k, x in arrays.items()
        },
        exponent=np.repeat(spectrum.aperiodic[0], len(labels)),
        offset=np.repeat(spectrum.aperiodic[1], len(labels)),
    )


def as_dataset(
    draws: Array,
    names: Sequence[str],
    labels: list[str],
    aperiodic: Array | None,
    terms: Sequence[str] = (),
) -> "xarray.Dataset":
    """Wrap (n_draws, n_rhythms, n_names) draws, and the background's, as one chain.

    With ``terms``, both have a further axis for those, before that of the names.
    """
    arrays = {name: (["rhythm"], draws[..., i]) for i, name in enumerate(names)}
    if aperiodic is not None:
        named = named_draws(BACKGROUND[: aperiodic.shape[-1]], aperiodic)
        arrays |= {name: ([], x) for name, x in named.items()}
    more = dict(term=list(terms)) if terms else {}
    variables = {}
    for name, (dims, x) in arrays.items():
        units = dict(units=UNITS[name.removesuffix("_sd")])
        variables[name] = ["chain", "draw", *dims, *more], x[None].copy(), units
    coords = dict(chain=[0], draw=np.arange(len(draws)), rhythm=np.array(labels, str))
    attrs = dict(method="rhythms", draws="posterior")
    return require("xarray").Dataset(variables, coords | more, attrs)
