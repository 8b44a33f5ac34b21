"""Choose the frequencies that tracks leave out: hum, steady tones and filters."""

import numpy as np
from scipy.ndimage import label

from ...._base.text import hertz
from ...._base.types import Array
from .. import constants
from ..find.presence import Judge
from ..find.search import search
from ..model.background import SmoothBackground
from ..spectra.lines import find_lines
from ..spectra.stretches import Stretches


def set_aside(
    data: Stretches, freqs: Array, neural: bool, line_freq: float | None
) -> tuple[SmoothBackground, list[str]]:
    """Return a background whose mask holds those frequencies, and any warnings."""
    mask, peaks = find_lines(data, freqs, neural, line_freq)
    runs, tones, narrow = label(mask)[0], [], []
    for peak in peaks:
        k = np.abs(freqs - peak).argmin()
        levels = data.decibels[:, data.centred[:, k].argmax(), k]
        # Short windows make a rhythm as narrow as a tone, but only a tone holds still.
        if levels.var() < len(levels) * data.error[k, k] / 2:
            tones.append(peak)
        else:
            narrow.append(peak)
            mask = mask & (runs != runs[k])
    judge = Judge(data, SmoothBackground.of(freqs, mask, neural), neural)
    found = search(judge)[0].without_notches()
    mask = found.mask | (found.loss > constants.RIPPLE)
    notes = {
        "Steady tones at {} Hz were set aside, as a machine or a stimulus leaves "
        "them.": tones,
        "The peaks at {} Hz are as narrow as the windows can show, and may be lines "
        "from a machine or a stimulus. fit_rhythms has longer windows, and can "
        "tell.": narrow,
    }
    return SmoothBackground.of(freqs, mask, neural), [
        text.format(", ".join(map(hertz, own))) for text, own in notes.items() if own
    ]
