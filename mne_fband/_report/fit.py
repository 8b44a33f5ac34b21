"""The parts of a report that show rhythms, and compare them with edges."""

from functools import partial

import numpy as np

from .._base.text import hertz_range, html_table
from .._edges.results.bands import FrequencyBands
from .._rhythms.result.rhythms import Rhythms
from .people import cell, heading
from .section import Section, paragraph

LIKELY = 0.9  # the least probability of a rhythm that is not in doubt
_SHOWN = ("center", "low", "high", "height", "power")
_AGREEING = 0.6  # the least overlap, as intersection over union


def add_fit(section: Section, rhythms: Rhythms, bands: FrequencyBands | None) -> None:
    """Add the spectrum with the fit, and any edges, on it."""
    edges = None if bands is None else bands.edges
    section.figure(
        "Spectrum and rhythms" if bands is None else "Spectrum, rhythms and edges",
        partial(rhythms.plot, edges=edges),
        "The black line is the mean spectrum, and the dotted one is the fitted "
        "background. Each colour is a rhythm, darker within its band. The lower panel "
        "shows what the fit misses. Distrust the fit where that leaves the grey strip "
        "over several neighbouring frequencies.",
    )


def add_rhythms(
    section: Section, rhythms: Rhythms, bands: FrequencyBands | None
) -> None:
    """Add the table and the heads; beside edges, the fit too."""
    section.text("Table of rhythms", _summary(rhythms))
    if bands is not None:
        add_fit(section, rhythms, bands)
    if rhythms.conditions:
        section.figure(
            "Conditions",
            rhythms.plot_conditions,
            "Each line is one condition's mean spectrum, and the lower panel shows its "
            "difference from the first. The bands of the rhythms are grey.",
        )
    if not rhythms.labels:
        return
    section.heads(
        "Where the rhythms are",
        rhythms.info,
        rhythms.plot_topomap,
        "Colour is how far the rhythm stands above each channel's background. Each "
        "head has its own scale. A rhythm that lies only at the eyes or the rim may be "
        "an artefact.",
    )


def overlap_enough(
    first: tuple[float, float] | None, second: tuple[float, float] | None
) -> bool:
    """Tell whether two bands agree; a missing one contradicts nothing."""
    if first is None or second is None:
        return True
    shared = min(first[1], second[1]) - max(first[0], second[0])
    return bool(shared >= _AGREEING * np.ptp([*first, *second]))


def compare_alpha(bands: FrequencyBands, rhythms: Rhythms) -> str:
    """Say whether the two alpha bands agree, and if not, which to use."""
    edged, fitted = bands.get_band("alpha"), rhythms._own_alpha()
    if edged is None and fitted is not None:
        return (
            "The edges and the fit disagree: no edges bound an alpha band, as is usual "
            f"when alpha is steady. Use the fitted band, {hertz_range(*fitted)}."
        )
    if edged is None:
        return ""
    if fitted is None:
        return (
            "The edges and the fit disagree: power changes over time in "
            f"{hertz_range(*edged)}, but the spectrum has no alpha peak. Use that band "
            "only to describe the change, and do not report it as this person's alpha."
        )
    both = (
        f"{hertz_range(*edged)} from the edges and {hertz_range(*fitted)} from the fit"
    )
    verb = "agree" if overlap_enough(edged, fitted) else "disagree"
    return (
        f"The two alpha bands {verb}: {both}. Use the fitted band as this person's "
        "alpha, because it repeats better, and the edges only to say which frequencies "
        "changed over time."
    )


def _background(rhythms: Rhythms) -> str:
    start = f"Over {hertz_range(*rhythms.background_range)}, the background falls with"
    line = f"{start} an exponent of {rhythms.exponent:.2f}"
    if rhythms.bent_exponent is None:
        return f"{line}. "
    bends = [f"above a knee at {x:.1f} Hz" for x in [rhythms.knee] if x is not None]
    bends += [
        f"down to a floor of {x:.1f} dB" for x in [rhythms.floor] if x is not None
    ]
    bent = f"an exponent of {rhythms.bent_exponent:.2f} {' and '.join(bends)}. "
    if rhythms._model.knee or rhythms._model.floor:
        return f"{start} {bent}"
    return f"{line} as a straight line. But it bends, and has {bent}"


def _summary(rhythms: Rhythms) -> str:
    lead = _background(rhythms)
    if not rhythms.labels:
        searched = hertz_range(rhythms.settings.fmin, rhythms.settings.fmax)
        return paragraph(f"{lead}No rhythm stands above it in {searched}.")
    columns = rhythms._columns()

    rows = [
        (
            label,
            *(cell(columns, name, k) for name in _SHOWN),
            "> 0.99" if probability > 0.99 else f"{probability:.2f}",
        )
        for k, (label, probability) in enumerate(
            zip(rhythms._posterior.names, rhythms.probabilities, strict=True)
        )
    ]
    header = "Rhythm", *map(heading, _SHOWN)
    lead += (
        "These rhythms stand above it, with 95% intervals in brackets. Report the "
        "centre as a rhythm's frequency. The height is relative to the background, "
        "and the power to one squared unit (V² for EEG)."
    )
    if parts := [str(x) for x in columns["rhythm"][rhythms._posterior.wholes >= 0]]:
        lead += f" Parts of a broader rhythm are listed besides it: {', '.join(parts)}."
    return paragraph(lead) + html_table(rows, (*header, "Probability"))
