"""What a comparison keeps of one rhythm."""

from dataclasses import dataclass

import numpy as np

from ...._base.types import Array

DESIGNS = ("fits", "conditions", "paired", "unpaired")


@dataclass(frozen=True, eq=False)
class Difference:
    """Second minus first. The last axis is that of ``QUANTITIES``."""

    label: str
    first: Array  # (n_people, 7); one row for a single fit
    second: Array
    draws: Array  # (n_draws, 7)
    topography: Array  # (n_channels,): of the height, in dB

    @property
    def means(self) -> Array:
        """The mean of each side, (2, 7)."""
        return np.array([self.first.mean(axis=0), self.second.mean(axis=0)])
