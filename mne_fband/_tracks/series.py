"""What a recording's tracks keep."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Array

TRACKED = ("center", "peak", "height")
_MOST_SHOWN = 1200  # columns of the spectrogram


@dataclass(frozen=True, eq=False)
class TrackSet:
    """The tracks of all the data, or of one condition. Everything is NaN in a gap."""

    condition: str | None
    times: Array  # (n_times,)
    limits: Array  # (n_times, 2): the seconds that each stands for
    rhythms: (
        Array  # (n_times, n_rhythms, 3, 2): the ``TRACKED`` values and their errors
    )
    presence: Array  # (n_times, n_rhythms)
    law: Array  # (n_times, 2, 2): the exponent and the offset, and their errors
    spectrogram: (
        Array  # (n_shown, n_bins): the channels' mean in dB, at even steps of rows
    )

    def part(
        self, name: str | None, rows: Array, spans: Array, spacing: float
    ) -> "TrackSet":
        """Take some rows, and put points of NaN into the gaps between them."""
        times, limits = self.times[rows], self.limits[rows]
        gaps = np.flatnonzero((np.diff(spans[rows]) != 0) | (np.diff(rows) > 1))
        sizes = (
            np.rint((limits[gaps + 1, 0] - limits[gaps, 1]) / spacing)
            .clip(1)
            .astype(int)
        )
        fences = [
            np.linspace(limits[k, 1], limits[k + 1, 0], n + 1)
            for k, n in zip(gaps, sizes, strict=True)
        ]
        added = np.vstack([np.empty((0, 2)), *(np.c_[x[:-1], x[1:]] for x in fences)])
        places = np.repeat(gaps + 1, sizes)
        rhythms, presence, law, spectra = (
            np.insert(x[rows], places, np.nan, axis=0)
            for x in (self.rhythms, self.presence, self.law, self.spectrogram)
        )
        firsts = np.arange(0, len(law), len(law) // _MOST_SHOWN + 1)
        counts = np.add.reduceat(np.isfinite(spectra), firsts, dtype=float)
        shown = np.add.reduceat(np.nan_to_num(spectra), firsts) / np.where(
            counts, counts, np.nan
        )
        times = np.insert(times, places, added.mean(axis=1))
        limits = np.insert(limits, places, added, axis=0)
        return TrackSet(name, times, limits, rhythms, presence, law, shown)
