"""The parts of a report that show a cohort's rhythms, and comparisons."""

from collections.abc import Mapping

import numpy as np

from .._base.columns import Columns
from .._base.text import html_table
from .._methods.rhythms.posterior import QUANTITIES, WORDS
from .._results.comparison import Comparison
from .._results.group_rhythms import GroupRhythms
from .section import Section, paragraph

_DESIGNS = dict(
    fits="The intervals concern these two recordings, and not people in general.",
    conditions="The intervals concern this recording, and not people in general.",
    paired="Each person is compared with themselves, and people are the units.",
    unpaired="The two sides are different people, and people are the units.",
)


def estimate(value: float, low: float, high: float, digits: int = 2) -> str:
    """Show a value with its interval, if it has one."""
    if np.isnan(value):
        return "not saved"
    ends = "" if np.isnan(low) else f" ({low:.{digits}f} to {high:.{digits}f})"
    return f"{value:.{digits}f}{ends}"


def cell(columns: Columns, name: str, k: int) -> str:
    """Show one row of a column with its interval."""
    value, low, high = (columns[name + end][k] for end in ("", "_ci_low", "_ci_high"))
    # A slow signal's frequencies need more decimals.
    digits = (
        2
        if not 0 < columns["peak"][k] < 1
        else 2 - int(np.log10(columns["peak"][k]) // 1)
    )
    return estimate(value, low, high, 1 if name in ("height", "power") else digits)


def add_population(section: Section, group: GroupRhythms) -> None:
    """Add the population's table, and everyone's rhythms."""
    columns = group._columns("population")
    names = (
        "center",
        "center_sd",
        "peak",
        "low",
        "high",
        "height",
        "power",
        "bandwidth",
        "prevalence",
    )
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
        "Rhythm", "People", "Centre (Hz)", "Spread of the centre (Hz)", "Peak (Hz)",
        "Lower limit (Hz)", "Upper limit (Hz)", "Height (dB)", "Power (dB)",
        "Bandwidth (Hz)", "Share who have it",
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


def add_comparisons(section: Section, comparisons: Mapping[str, Comparison]) -> None:
    """Add a table, a figure and heads for each comparison."""
    for title, comparison in comparisons.items():
        section.text(title, _table(comparison))
        if not comparison.labels:
            continue
        section.figure(
            f"{title}: peaks and heights",
            comparison.plot,
            "Coloured dots are people, and grey lines join one person's two values. "
            "Beside them, the black dot and bar are the difference and its 95% "
            "interval. A bar that misses the dashed line is evidence of a difference.",
        )
        if comparison.info is not None:
            section.heads(
                f"{title}: on the head",
                comparison.info,
                comparison.plot_topomap,
                "The mean difference in each rhythm's height. Red is higher in "
                f"{comparison.sides[1]}, and blue is lower. Channels were not tested.",
            )


def _table(comparison: Comparison) -> str:
    if not comparison.labels:
        return paragraph("The two sides have no rhythm in common.")
    columns = comparison._columns()
    rows = [
        (
            rhythm,
            f"{WORDS[QUANTITIES.index(quantity)].capitalize()} ({unit})",
            f"{first:.2f}",
            f"{second:.2f}",
            estimate(change, low, high) + (" *" if low * high > 0 else ""),
            f"{n}" if comparison.design != "unpaired" else f"{n} and {m}",
        )
        for rhythm, quantity, unit, first, second, change, low, high, _, n, m in zip(
            *columns.values(), strict=True
        )
    ]
    header = "Rhythm", "Quantity", *comparison.sides, "Difference (95%)", "People"
    lead = (
        f"{_DESIGNS[comparison.design]} A star marks an interval that excludes zero. "
        "The intervals are not corrected for their number, so expect about one in "
        "twenty to do so by chance."
    )
    return paragraph(lead) + html_table(rows, header)
