"""What a fit's spectrum can say about power, and over which frequencies."""

from typing import NamedTuple

import numpy as np

from .._base.text import hertz_range
from .._recording.channels.kinds import is_neural
from .._recording.screening.passband import usable_band
from .._results.rhythms.fit import Rhythms
from .._stats.signals.power import BandLimits, Density, mains_bins


class Problem(NamedTuple):
    """Why a band has no value in one recording."""

    text: str = ""
    far: bool = False  # whether it lies well outside what was fitted


class Measurable:
    """The frequencies of one fit, which are the same in all its conditions."""

    def __init__(self, fit: Rhythms) -> None:
        self._fit, self._step, info = fit, 1 / fit.settings.window, fit.info
        self._mains, self.lines = mains_bins(
            fit.freqs, fit._spectrum.mask, info["line_freq"]
        )
        freqs, power, _ = self.density(fit)
        stated = info["highpass"], info["lowpass"]
        self.passband = usable_band(freqs, power, stated, is_neural(info))
        lowest = self._step if freqs[0] == 0 else freqs[0] - self._step / 2
        self._held = lowest, freqs[-1] + self._step / 2
        self.fitted = (
            max(fit.freqs[0], self.passband[0]),
            min(freqs[-1], self.passband[1]),
        )

    def density(self, version: Rhythms) -> Density:
        """Return a condition's spectra, with the background in place of mains lines."""
        (power, ground), below = version._spectrum.power, version._spectrum.below
        below = np.empty((len(power), 0)) if below is None else below
        lower = version.freqs[0] - self._step * np.arange(below.shape[1], 0, -1)
        return Density(
            np.r_[lower.round(9), version.freqs],
            10 ** (np.c_[below, np.where(self._mains, ground, power)] / 10),
            10 ** (np.c_[np.nan * below, ground] / 10),
        )

    def why_not(self, name: str, band: BandLimits) -> Problem:
        """Say why a fixed band has no value, if it has none."""
        (low, high), passed = band, self.passband
        filtered = high > passed[1] + 1e-6 and passed[1] < self._fit.info["sfreq"] / 2
        start = f"The band {name} ({hertz_range(low, high)}) reaches outside"
        if low < passed[0] - 1e-6 or filtered:
            return Problem(
                f"{start} the pass band of the filters ({hertz_range(*passed)}). Give "
                "limits within that, or filter less."
            )
        if (beyond := max(self._held[0] - low, high - self._held[1])) < 1e-6:
            return Problem()
        return Problem(
            f"{start} the {hertz_range(*self._held)} that the fit holds, after any "
            "filters. Narrow it, or fit with a higher fmax, or for lower frequencies "
            "with a longer window.",
            beyond > self._step,
        )
