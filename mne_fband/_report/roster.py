"""A cohort's table of people, in which the doubtful ones are flagged."""

from collections import Counter
from typing import TYPE_CHECKING, TypeVar

import mne
import numpy as np
from scipy.stats import median_abs_deviation

from .._base.text import counted, hertz, hertz_range, html_table
from .._base.types import Array
from .._edges.results.bands import FrequencyBands
from .._edges.results.group_bands import GroupBands
from .._group.confounds import off_scale
from .._group.results.group_rhythms import GroupRhythms
from .._io.members import Members
from .._rhythms.result.rhythms import Rhythms
from .section import Section, paragraph

if TYPE_CHECKING:
    import pandas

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


def describe_people(bands: GroupBands | None, fits: GroupRhythms | None) -> str:
    """Return a row for each recording, with those that failed at the end."""
    edged, fitted = _by_name(bands), _by_name(fits)
    flags = dict(zip(fitted, _flags(list(fitted.values())), strict=True))
    header = ["Subject", "Channels", "Used (s)"]
    header += ["Alpha between edges", "Edges (Hz)"] * (bands is not None)
    header += ["Fitted alpha", "Centre (Hz)", "Peak (Hz)"] * (fits is not None)
    rows = []
    for key in edged | fitted:
        own, fit = edged.get(key), fitted.get(key)
        either = own or fitted[key]
        coverage = either._coverage
        used = f"{coverage.used:.0f}/{coverage.duration:.0f}" * bool(coverage.used)
        cells = [key[0], str(len(either.ch_names)), used]
        cells += _edge_cells(own) if bands is not None else []
        cells += _fit_cells(fit) if fits is not None else []
        doubts = [*flags.get(key, ())]
        if 2 * coverage.used < coverage.duration and not (fit and fit.conditions):
            doubts.append("under half of the data were used")
        said = {text for x in (own, fit) if x for text in x.warnings}
        rows.append([*cells, str(len(said) or ""), "; ".join(doubts)])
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
    section.text("Recordings", paragraph(text) + listed * bool(len(others)))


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
    if fit is None or (alpha := fit._own_alpha()) is None:
        return ["failed" if fit is None else "none", "", ""]
    peak, centre = fit._posterior.estimates[fit._look_up("alpha"), [0, 4]]
    return [hertz_range(*alpha), "" if np.isnan(centre) else hertz(centre), hertz(peak)]


def _flags(fits: list[Rhythms]) -> list[list[str]]:
    """Say how each fit stands out from the others; what many share is no flag."""
    if not fits:
        return []
    alphas = [x._find_own("alpha") for x in fits]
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
    return [[text for text, own in marks.items() if own[k]] for k in range(len(fits))]


def _is_unusual(values: Array, least_spread: float) -> Array:
    if len(known := values[np.isfinite(values)]) < _FEW:
        return np.zeros(len(values), bool)
    spread = max(median_abs_deviation(known, scale="normal"), least_spread)
    return np.abs(values - np.median(known)) > _UNUSUAL * spread
