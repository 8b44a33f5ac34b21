"""What every folder may use. Here are the types of arrays and of common arguments."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]  # a comment or docstring gives the shape and dtype
ArrayData: TypeAlias = Array | Sequence[Array]  # samples, or a list of segments
BandName: TypeAlias = str | tuple[float, float]  # a name, or a range in Hz
ColourLimits: TypeAlias = tuple[float | None, float | None]
Exclude: TypeAlias = str | Sequence[str]
PathLike: TypeAlias = str | os.PathLike[str]
PerChannel: TypeAlias = ArrayLike | Mapping[str, float]
Picks: TypeAlias = str | int | slice | Sequence[str] | Sequence[int] | Array | None
Seed: TypeAlias = (
    int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
)
Verbose: TypeAlias = bool | str | int | None
Widths: TypeAlias = float | Sequence[float] | Array | None
LANES = 16  # values in one vector; the last axis of most kernel arrays
