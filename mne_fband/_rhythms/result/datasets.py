"""Name the dimensions of draws."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._base.checks import require
from ..._base.types import Array
from ..method.quantities import BACKGROUND, UNITS, named_draws

if TYPE_CHECKING:
    import xarray


def as_dataset(
    draws: Array, names: Sequence[str], labels: list[str], aperiodic: Array | None
) -> "xarray.Dataset":
    """Wrap (n_draws, n_rhythms, n_names) draws, and the background's, as one chain."""
    arrays = {name: draws[None, ..., i] for i, name in enumerate(names)}
    arrays |= (
        {}
        if aperiodic is None
        else {
            k: x[None]
            for k, x in named_draws(BACKGROUND[: aperiodic.shape[1]], aperiodic).items()
        }
    )
    dims = "chain", "draw", "rhythm"
    return require("xarray").Dataset(
        {
            name: (
                dims[: x.ndim],
                x.copy(),
                dict(units=UNITS[name.removesuffix("_sd")]),
            )
            for name, x in arrays.items()
        },
        coords=dict(
            chain=[0], draw=np.arange(len(draws)), rhythm=np.array(labels, str)
        ),
        attrs=dict(method="rhythms", draws="posterior"),
    )
