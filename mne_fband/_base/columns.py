"""Tables as dictionaries of columns, which need no pandas."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from .types import Array

Columns: TypeAlias = dict[str, Array]


def labelled(labels: Mapping[str, object], columns: Columns) -> Columns:
    """Put columns that are the same in every row before the others."""
    n = len(next(iter(columns.values())))
    return {
        key: np.full(n, value, None if isinstance(value, int | float) else object)
        for key, value in labels.items()
    } | columns


def stack(tables: Iterable[Columns]) -> Columns:
    """Join tables that have the same columns."""
    tables = list(tables)
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


def interval(draws: Array) -> Array:
    """Return the central 95% along the first axis; NaN if there are no draws."""
    if not draws.size:
        return np.full((2, *draws.shape[1:]), np.nan)
    return np.quantile(draws, [0.025, 0.975], axis=0)
