"""The parts of a report that show a cohort's rhythms."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from .._base.text import html_table
from .._base.types import Array
from .._group.results.group_rhythms import GroupRhythms
from .._rhythms.method.quantities import titled
from .._rhythms.result.rhythms import Rhythms
from .section import Section, paragraph


def estimate(value: float, low: float, high: float, digits: int = 2) -> str:
    """Show a value with its interval, if it has one."""
    if np.isnan(value):
        return "not saved"
    ends = "" if np.isnan(low) else f" ({low:.{digits}f} to {high:.{digits}f})"
    return f"{value:.{digits}f}{ends}"


def heading(quantity: str) -> str:
    """Name a quantity and its unit at the top of a column."""
    return titled(quantity)[0].upper() + titled(quantity)[1:]


def cell(columns: Mapping[str, Array], name: str, k: int) -> str:
    """Show one row of a column with its interval."""
    value, low, high = (columns[name + end][k] for end in ("", "_ci_low", "_ci_high"))
    # A slow signal's frequencies need more decimals.
    digits = (
        2
        if not 0 < columns["peak"][k] < 1
        else 2 - int(np.log10(columns["peak"][k]) // 1)
    )
    text = estimate(value, low, high, 1 if name in ("height", "power") else digits)
    return text.replace(" (", "\n(")


def add_population(section: Section, group: GroupRhythms) -> None:
    """Add the population's table, and everyone's rhythms."""
    from .._group.plots.fits import plot_fits

    columns = dict(group.to_data_frame("population"))
    names = "center", "center_sd", "low", "high", "height"
    rows = [
        (
            *([columns["condition"][k]] if group.conditions else []),
            label,
            columns["n_people"][k],
            *(cell(columns, name, k) for name in names),
        )
        for k, label in enumerate(columns["rhythm"])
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
    from .._group.plots.fits import plot_means

    parts: dict[str, list[Rhythms]] = {}
    for fit, details in zip(group.subjects, group._details, strict=True):
        for own in [*map(fit.get_condition, fit.conditions)] or [fit]:
            name = ", ".join(filter(None, [details.get("group"), own.condition]))
            parts.setdefault(name or "All", []).append(own)
    if shown and len(parts) == 1:
        return
    section.figure(
        "Mean spectra",
        partial(plot_means, parts),
        "Each line is a mean over channels and over n recordings. Lines that part at "
        "the ends of the range may point to different filters.",
    )
