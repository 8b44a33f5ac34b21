"""The block spectra that are tracked, and the noise of what is read off them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from ..._base.types import Array
from ..._rhythms.method.detection.background import FREE, SmoothBackground
from ..._spectra.blocks import Noise
from .constants import WILD


@dataclass(frozen=True, eq=False)
class Timeline:
    """Spectra in the order of time, which may have gaps or start anew."""

    decibels: Array  # (n_times, n_channels, n_bins)
    elapsed: Array  # (n_times,): blocks since the one before, or infinity at a start
    counts: Array  # (n_times,): how many usual blocks each is worth
    noise: Noise  # of one usual block
    chance: Array | None  # like ``decibels``: noise alone, if trials can show it
    background: SmoothBackground
    line: Array  # (2, n_bins): how the offset in dB, and the exponent, shape a spectrum
    blur: Array  # (n_bins,): the dB that the window adds to the mean background
    dips: Array  # (n_bins,): steady hollows in the background, in dB

    @cached_property
    def means(self) -> Array:
        """Each channel's mean spectrum."""
        return self.decibels.mean(axis=0, dtype=float)

    @cached_property
    def plain(self) -> SmoothBackground:
        """A background that can only be a straight line."""
        return replace(self.background, covariance=FREE * self.line.T @ self.line)

    @cached_property
    def reader(self) -> Array:
        """The (2, n_bins) weights that read the offset and the exponent."""
        return np.linalg.pinv((self.line * ~self.background.mask).T)

    @cached_property
    def remover(self) -> Array:
        """The matrix that takes any line, and the masked bins, off a spectrum."""
        kept = ~self.background.mask
        return np.diag(1.0 * kept) - self.reader.T @ (self.line * kept)

    @cached_property
    def covariance(self) -> Array:
        """That of one channel's block, over frequency."""
        lags = self.noise.covariance
        return toeplitz(np.r_[lags, np.zeros(len(self.line[0]) - len(lags))])

    def view(self, channels: Array) -> "View":
        """Average the channels with some weights."""
        weights = channels.astype(self.decibels.dtype)
        spectra = (weights @ self.decibels).astype(float)
        if self.chance is None:
            # Blocks that lie two apart share no sample.
            chance = (spectra[2:] - spectra[:-2]) / np.sqrt(2)
        else:
            chance = weights @ self.chance * np.sqrt(self.counts)[:, None]
        return View(self, channels, spectra, chance[:: len(chance) // 4000 + 1])


@dataclass(frozen=True, eq=False)
class View:
    """A weighted mean of the channels."""

    timeline: Timeline
    channels: Array  # (n_channels,)
    spectra: Array  # (n_times, n_bins)
    chance: Array  # (n, n_bins): examples of one block's noise

    def variances(self, filters: Array) -> Array:
        """Return the variance of what (k, n_bins) filters read off a usual block.

        It is that of a steady signal, or what the data show if that is more.
        Overlapping blocks average out slowly, which counts as further noise.
        """
        own = self.timeline
        steady = np.vecdot(filters @ own.covariance, filters)
        seen = np.sort((filters @ self.chance.T) ** 2)
        usual = seen <= (WILD * 1.48) ** 2 * seen[:, [len(self.chance) // 2]]
        seen = np.vecdot(seen, usual) / usual.sum(axis=1)
        return np.maximum(steady * (self.channels @ self.channels), seen) * (
            1 + 2 * own.noise.carry
        )
