"""What is believed of a rhythm before the data are seen."""

import numpy as np

from ...._base.types import Array
from ...rhythms.model.priors import SHAPE_DEVIATION, SHAPE_MEAN


def shape_precision() -> Array:
    """Return the precision of the default prior, which leaves the peak free."""
    contrasts = np.array([[-1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    contrasts = contrasts / SHAPE_DEVIATION[:, None]
    return contrasts.T @ contrasts


def shape_penalty(parameters: Array) -> Array:
    """Return minus twice the log of that prior, for (n, 4) parameters."""
    offsets = parameters - SHAPE_MEAN
    return np.sum((offsets @ shape_precision()) * offsets, axis=1)
