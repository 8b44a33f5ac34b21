"""Differences between recordings that could pass for differences between brains."""

from statistics import median_low
from typing import NamedTuple

import numpy as np

from .._base.notices import Notice, notices
from .._base.text import counted, hertz_range, some
from .._base.types import Array
from .._rhythms.method.quantities import APERIODIC, MEASURED
from .._rhythms.result.rhythms import Rhythms

CONFOUND = "confound"  # the kind of the warnings with which a summary opens
ABSOLUTE = ("power", "band_power", "offset", "floor")  # which follow a signal's unit
_WRONG_UNIT = 30.0  # dB, halfway to a factor of a thousand
_OTHER_SCALE = 6.0  # dB, a factor of two
_OTHER_CORNER = 1.1  # a ratio of frequencies
_OTHER_WINDOW = 1.2  # a ratio of lengths


def off_scale(fits: list[Rhythms]) -> Array:
    """Mark the fits whose signal is too large or small to be in the others' unit."""
    levels = _levels(fits)
    return np.abs(levels - median_low(levels)) > _WRONG_UNIT


def tell_off_scale(fits: list[Rhythms], names: list[str]) -> list[Notice]:
    """Name those recordings."""
    if not (wrong := off_scale(fits)).any():
        return []
    levels = _levels(fits)
    factor = 10 ** ((np.median(levels[wrong]) - median_low(levels)) / 20)
    text = (
        f"The amplitude of {{names}} is about {float(f'{factor:.1g}'):g} times that of "
        "the others, as when a file states the wrong unit. Their powers and offsets "
        "count in no mean and no test. Correct the unit, and fit again."
    )
    return [Notice(CONFOUND, text, dict.fromkeys(np.array(names)[wrong]))]


class Confounds(NamedTuple):
    """What goes with a design."""

    filters: bool
    withheld: set[str]  # the quantities that cannot be compared
    warnings: list[Notice]


def find_confounds(fits: list[Rhythms], design: Array) -> Confounds:
    """Find the differences in filters, scale and windows that a design predicts.

    ``design`` has a row for each fit.
    """

    def explained(values: Array) -> Array:
        """Return the least and the most that the design predicts."""
        fitted = design @ np.linalg.lstsq(design, values)[0]
        return np.array([fitted.min(axis=0), fitted.max(axis=0)])

    withheld, texts = set[str](), []
    # A corner matters from where its slope begins, and only within the fitted range.
    ranges = np.array([x.settings._range for x in fits])
    passed = np.clip(
        [x._coverage.passband.clear for x in fits], ranges.min(), ranges.max()
    )
    corners = np.exp(explained(np.log(passed)))
    if filters := bool((corners[1] > _OTHER_CORNER * corners[0]).any()):
        wide, narrow = corners[[0, 1], [0, 1]], corners[[1, 0], [0, 1]]
        texts.append(
            "The filters go with the design: some recordings are clear of them over "
            f"about {hertz_range(*wide)}, and others over {hertz_range(*narrow)}. Only "
            "the shared range was used, but the data may have been treated differently "
            "in other ways too."
        )
    if (gap := np.ptp(explained(_levels(fits)))) > _OTHER_SCALE:
        texts.append(
            "The signal's scale goes with the design: its median density differs by "
            f"{gap:.0f} dB. If amplifiers, references or units differ, so will every "
            "power and offset. Heights and frequencies do not depend on the scale."
        )
    if n := int(off_scale(fits).sum()):
        texts.append(
            f"The powers and offsets of {counted(n, 'fit')} are not used, as the scale "
            "is far from that of the others. Check the units."
        )
    windows = [x.settings.window for x in fits]
    if np.ptp(explained(np.log(windows))) > np.log(_OTHER_WINDOW):
        withheld |= {*MEASURED, *APERIODIC, "prevalence"} - {"center"}
        listed = some(dict.fromkeys(f"{x:.3g} s" for x in windows))
        texts.append(
            f"The windows ({listed}) go with the design. A shorter one makes a rhythm "
            "look lower and wider, so only the centres are compared. Fit all with the "
            "same window."
        )
    if len({tuple(np.isnan(x._spectrum.bend)) for x in fits}) > 1:
        withheld |= set(APERIODIC)
        texts.append(
            "Only some fits have a knee or a floor, which changes what the exponent "
            "means, so the backgrounds are not compared. Fit all with the same "
            "Background."
        )
    return Confounds(filters, withheld, [Notice(CONFOUND, text) for text in texts])


def cautions(warnings: list[Notice]) -> dict[str, str]:
    """Return the entry with which a summary opens, if there is a confound."""
    text = " ".join(x for x in notices("other", warnings) if x.kind == CONFOUND)
    return {"Caution": text} if text else {}


def _levels(fits: list[Rhythms]) -> Array:
    """Return each fit's median density in dB, over the frequencies that all have."""
    low, high = max(x.freqs[0] for x in fits), min(x.freqs[-1] for x in fits)
    shared = [(x.freqs >= low) & (x.freqs <= high) for x in fits]
    return np.array(
        [
            np.median(
                x._spectrum.power[0][:, own] if own.any() else x._spectrum.power[0]
            )
            for x, own in zip(fits, shared, strict=True)
        ]
    )
