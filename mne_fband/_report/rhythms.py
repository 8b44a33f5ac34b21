"""The parts of a report that show rhythms: fitted, tracked, or in a cohort."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import mne
import numpy as np
from scipy.stats import median_abs_deviation

from .._edges.band_results import FrequencyBands, GroupBands
from .._group.ground import off_scale
from .._group.result import GroupRhythms
from .._io.result import Members
from .._rhythms.method.posterior import frequency_of
from .._rhythms.method.quantities import CENTER, PEAK, heading
from .._rhythms.result import Rhythms
from .._tracks.result import Tracks
from .._utils import Array
from .._utils.text import counted, hertz, hertz_range, html_table
from .methods import describe_tracks
from .section import Section, bullets, cell, paragraph

if TYPE_CHECKING:
    import pandas

LIKELY = 0.9  # the least probability of a rhythm that is not in doubt
_SHOWN = ("center", "low", "high", "height", "power")
_AGREEING = 0.6  # the least overlap, as intersection over union
_CAPTION = (
    "Each colour is a rhythm, with its 95% interval at each time. On the spectrogram, "
    "a rhythm's centre is drawn only while it is more probably there than not. Cream "
    "strips are gaps, where no data were used."
)
S = TypeVar("S", FrequencyBands, Rhythms)
_UNUSUAL = 3  # robust deviations from the cohort's median
# The least deviations between people that are assumed, the first in Hz.
_PEAK_SPREAD, _EXPONENT_SPREAD = 0.7, 0.25
_RARE = 0.25  # a share of the people
_FEW = 8  # people; among fewer, nobody can be called unusual
_LEAD = (
    "Look at a flagged recording yourself before you use its numbers. A flag is no "
    "reason to exclude it, and every recording that could be analysed counts below."
)


def tell_rhythms(fit: Rhythms | GroupRhythms) -> str:
    """Name the rhythms, with their centres and bands."""
    centres = frequency_of(fit._estimates)
    listed = [
        f"{label} at {hertz(centre)} Hz ({hertz_range(*band)})"
        for label, centre, band in zip(fit.labels, centres, fit.bands, strict=True)
    ]
    if isinstance(fit, Rhythms):
        remarks = np.where(fit.probabilities < LIKELY, ", which is doubtful", "")
        rows = zip(listed, remarks, np.isfinite(centres), strict=True)
        listed = [text + remark for text, remark, present in rows if present]
        none = "The fit finds no rhythm above the background."
        return f"The fit finds {'; '.join(listed)}." if listed else none
    n = len(fit._persons)
    listed = [
        f"{text} in {len(each.holders)} of {n}"
        for text, each in zip(listed, fit._populations, strict=True)
    ]
    none = "The fit finds no rhythm that two people share."
    lead = "On average over people, the fit finds"
    return f"{lead} {'; '.join(listed)}." if listed else none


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
    edged, fitted = bands.get_band("alpha"), rhythms._alpha_band()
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
    both = f"{hertz_range(*edged)} from the edges"
    both += f" and {hertz_range(*fitted)} from the fit"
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

    chances = ["> 0.99" if x > 0.99 else f"{x:.2f}" for x in rhythms.probabilities]
    rows = [
        (label, *(cell(columns, name, k) for name in _SHOWN), chances[k])
        for k, label in enumerate(rhythms._posterior.names)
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


def tell_tracks(tracks: Tracks) -> str:
    """Say what was followed, and whether anything changes."""
    facts = tracks._facts()
    verdict = "Something changes" if tracks.pvalue <= 0.05 else "No change shows"
    return (
        f"Rhythms followed through time: {facts['Rhythms']}. The exponent runs from "
        f"{facts['Exponent']}. {verdict} over time ({facts['Change over time']})."
    )


def add_tracks(section: Section, tracks: Tracks) -> None:
    """Add the figure; Epochs get one for each condition."""
    if tracks._first_time is None and tracks.conditions:
        for name in tracks.conditions:
            section.figure(f"Tracks: {name}", tracks.get_condition(name).plot, _CAPTION)
    else:
        section.figure("Tracks", tracks.plot, _CAPTION)


def add_cohort_tracks(section: Section, cohort: Mapping[str, Tracks]) -> None:
    """List each recording's tracks, with their warnings and the method."""
    keys = "Rhythms", "Exponent", "Change over time"
    rows = [(name, *map(tracks._facts().get, keys)) for name, tracks in cohort.items()]
    lead = "Each recording was tracked by itself. tracks.tsv has all the values."
    section.text("Tracks", paragraph(lead) + html_table(rows, ("Recording", *keys)))
    messages = [f"{name}: {x}" for name in cohort for x in cohort[name].warnings]
    if messages:
        section.text("Warnings about tracks", bullets(messages))
    if cohort:
        first = next(iter(cohort.values()))
        section.text("Method of the tracks", paragraph(describe_tracks(first)))


def describe_people(bands: GroupBands | None, fits: GroupRhythms | None) -> str:
    """Return a row for each recording, with those that failed at the end."""
    edged, fitted = _by_name(bands), _by_name(fits)
    flags = dict(zip(fitted, _flags(list(fitted.values())), strict=True))
    header = ["Subject", "Channels", "Used (s)"]
    header += ["Alpha between edges", "Edges (Hz)"] if bands is not None else []
    header += ["Fitted alpha", "Centre (Hz)", "Peak (Hz)"] if fits is not None else []
    rows = []
    for key in edged | fitted:
        edges, fit = edged.get(key), fitted.get(key)
        either = edges or fitted[key]
        coverage = either._coverage
        used = f"{coverage.used:.0f}/{coverage.duration:.0f}" if coverage.used else ""
        cells = [key[0], str(len(either.ch_names)), used]
        cells += _edge_cells(edges) if bands is not None else []
        cells += _fit_cells(fit) if fits is not None else []
        remarks = [*flags.get(key, ())]
        if 2 * coverage.used < coverage.duration and not (fit and fit.conditions):
            remarks.append("under half of the data were used")
        messages = {text for x in (edges, fit) if x for text in x.warnings}
        rows.append([*cells, str(len(messages) or ""), "; ".join(remarks)])
    main = bands or fits
    assert main is not None
    known = {name for name, _ in edged | fitted}
    blank = [""] * len(header)
    rows += [[x.name, *blank, "failed"] for x in main.failures if x.name not in known]
    flagged = [k for k, row in enumerate(rows) if row[-1]]
    lead = f"Flagged: {len(flagged)} of {counted(len(rows), 'recording')}. {_LEAD}"
    table = html_table(rows, [*header, "Warnings", "Flags"], flagged)
    return paragraph(lead if flagged else "No recording is flagged.") + table


def add_recordings(report: "mne.Report", table: "pandas.DataFrame") -> None:
    """Account for every file, and list those that an analysis went without."""
    others = table[table["status"] != "analysed"].dropna(axis=1, how="all").fillna("")
    text = f"Recordings that were analysed: {len(table) - len(others)} of {len(table)}."
    listed = html_table(others.to_numpy(), [name.capitalize() for name in others])
    section = Section(report, "Data and methods")
    section.text("Recordings", paragraph(text) + (listed if len(others) else ""))


def _by_name(group: Members[S] | None) -> dict[tuple[str, int], S]:
    """Key the subjects by their name, and by which bearer of that name they are."""
    seen, keyed = Counter[str](), {}
    for name, subject in zip(group.names, group.subjects, strict=True) if group else ():
        keyed[name, seen[name]] = subject
        seen[name] += 1
    return keyed


def _edge_cells(bands: FrequencyBands | None) -> list[str]:
    if bands is None:
        return ["failed", ""]
    alpha, edges = bands.get_band("alpha"), ", ".join(map(hertz, bands.edges))
    return [hertz_range(*alpha) if alpha else "none", edges or "none"]


def _fit_cells(fit: Rhythms | None) -> list[str]:
    if fit is None or (alpha := fit._alpha_band()) is None:
        return ["failed" if fit is None else "none", "", ""]
    peak, centre = fit._posterior.estimates[fit._look_up("alpha"), [PEAK, CENTER]]
    return [hertz_range(*alpha), "" if np.isnan(centre) else hertz(centre), hertz(peak)]


def _flags(fits: list[Rhythms]) -> list[list[str]]:
    """Say how each fit stands out from the others; what many share is no flag."""
    if not fits:
        return []
    alphas = [x._find_fundamental("alpha") for x in fits]
    peaks = np.array(
        [np.nan if k is None else x.peaks[k] for x, k in zip(fits, alphas, strict=True)]
    )
    lacking = np.isnan(peaks)
    marks = {
        "the scale is far from the others'": off_scale(fits),
        "no alpha peak": lacking & (lacking.mean() <= _RARE),
        "the alpha peak is far from the others'": _is_unusual(peaks, _PEAK_SPREAD),
        "the exponent is far from the others'": _is_unusual(
            np.array([x.exponent for x in fits]), _EXPONENT_SPREAD
        ),
    }
    return [
        [text for text, marked in marks.items() if marked[k]] for k in range(len(fits))
    ]


def _is_unusual(values: Array, least_spread: float) -> Array:
    if len(known := values[np.isfinite(values)]) < _FEW:
        return np.zeros(len(values), bool)
    spread = max(median_abs_deviation(known, scale="normal"), least_spread)
    return np.abs(values - np.median(known)) > _UNUSUAL * spread


def add_population(section: Section, group: GroupRhythms) -> None:
    """Add the population's table, and everyone's rhythms."""
    from .._group.plots import plot_fits

    columns = dict(group.to_data_frame("population"))
    names = "center", "center_sd", "low", "high", "height"
    keys = [*(["condition"] if group.conditions else []), "rhythm", "n_people"]
    rows = [
        [columns[key][k] for key in keys] + [cell(columns, x, k) for x in names]
        for k in range(len(columns["rhythm"]))
    ]
    header = (
        *(["Condition"] if group.conditions else []),
        "Rhythm", "People", "Centre (Hz)", "Its spread (Hz)", "Lower limit (Hz)",
        "Upper limit (Hz)", "Height (dB)",
    )  # fmt: skip
    lead = (
        "These are the population's means among the people who have each rhythm, with "
        "95% intervals in brackets. The spread is the standard deviation between "
        "people, without the error of measuring them."
    )
    none = "No rhythm was found in two or more people."
    section.text(
        "Rhythms in the population",
        paragraph(lead) + html_table(rows, header) if rows else paragraph(none),
    )
    section.figure(
        "Rhythms of each person",
        group.plot,
        "Each row is one recording. A bar spans a rhythm's band, and the dot is its "
        "centre. The rows above the line are the population's means.",
    )
    section.figure(
        "Each person's fit",
        partial(plot_fits, group.subjects, group.names),
        "Each tile is one recording's mean spectrum on a scale of its own. Look closer "
        "at any whose fit misses its spectrum, with group[name].plot().",
    )


def add_means(section: Section, group: GroupRhythms, shown: bool) -> None:
    """Add the mean spectrum of each group in each condition, unless it is ``shown``."""
    from .._group.plots import plot_means

    parts: dict[str, list[Rhythms]] = {}
    for fit, details in zip(group.subjects, group._details, strict=True):
        for part in fit._each_condition():
            name = ", ".join(filter(None, [details.get("group"), part.condition]))
            parts.setdefault(name or "All", []).append(part)
    if shown and len(parts) == 1:
        return
    section.figure(
        "Mean spectra",
        partial(plot_means, parts),
        "Each line is a mean over channels and over n recordings. Lines that part at "
        "the ends of the range may point to different filters.",
    )
