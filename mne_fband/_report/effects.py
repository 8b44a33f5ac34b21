"""The parts of a report that show comparisons and a regression."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._contrasts.result import SpectrumComparison
from .._group.comparison import Comparison
from .._group.regression import Regression
from .._rhythms.method.quantities import WORDS, heading
from .._utils.text import html_table, probability
from .section import Section, estimate, paragraph

if TYPE_CHECKING:
    import pandas

Compared: TypeAlias = Comparison | SpectrumComparison
_DESIGNS = dict(
    fits="The intervals concern these two recordings, and not people in general.",
    conditions="The intervals concern this recording, and not people in general.",
    paired="Each person is compared with themselves, and people are the units.",
    unpaired="The two sides are different people, and people are the units.",
)
_READING = (
    "The corrected p-values allow for all the rows, and those of 0.05 or less are "
    "tinted. The intervals are each at 95%. Whoever lacks a rhythm counts for its "
    "height and power, but not for its frequencies. A rhythm that most people lack is "
    "compared by its prevalence alone. Band power is the plain power between the same "
    "limits in everyone."
)
_PVALUES = "p", "Corrected p"


def tell_effects(
    comparisons: Mapping[str, list[Compared]], regression: Regression | None
) -> list[str]:
    """Give a sentence on each table, with the rows that pass the correction."""
    texts = []
    for title, results in comparisons.items():
        for each in results:
            if isinstance(each, SpectrumComparison):
                found = "; ".join(map(each._describe, each._found))
                where = f"differ: {found}" if found else "do not differ significantly"
                texts.append(f"For {title}, the spectra {where}.")
            else:
                table = each.to_data_frame().rename(columns=dict(difference="estimate"))
                texts += _tell(f"For {title}", table)
    if regression is not None:
        lead = f"In the regression on {regression.formula}"
        texts += _tell(lead, regression.to_data_frame())
    return texts


def _tell(lead: str, table: "pandas.DataFrame") -> list[str]:
    if table["pvalue"].isna().all():
        return []
    clear = [
        f"{x.rhythm} "
        f"{WORDS[x.quantity]}{f' with {x.term}' if 'term' in table else ''}, "
        + f"{x.estimate:+.{_digits(x.ci_high - x.ci_low)}f} {x.unit}".strip()
        for x in table[table["pvalue"] <= 0.05].itertuples()
    ]
    text = f"{lead}, {len(clear) or 'none'} of {table['pvalue'].count()} tests"
    text += f" {'are' if len(clear) > 1 else 'is'} significant after correction"
    return [f"{text}: {'; '.join(clear)}." if clear else f"{text}."]


def add_comparisons(
    section: Section, comparisons: Mapping[str, list[Compared]]
) -> None:
    """Add the spectra of each comparison, and then its rhythms."""
    for title, results in comparisons.items():
        for each in results:
            if isinstance(each, SpectrumComparison):
                _add_spectra(section, title, each)
            else:
                _add_rhythms(section, title, each)


def _add_spectra(section: Section, title: str, comparison: SpectrumComparison) -> None:
    first, second = comparison.sides
    section.figure(
        f"{title}: spectra",
        comparison.plot,
        "Above are the mean spectra of the two sides, and below is their difference. "
        f"The shaded bands differ significantly. Red is higher in {second}, and blue "
        f"in {first}. A head shows the difference in each channel.",
    )
    rows = []
    for x in comparison.to_data_frame().itertuples():
        low = estimate(x.low, x.low_ci_low, x.low_ci_high, 1)
        high = estimate(x.high, x.high_ci_low, x.high_ci_high, 1)
        limits = ("Broadband", "") if x.kind == "broadband" else (low, high)
        pvalue = probability(x.pvalue, comparison.settings.n_bootstraps)
        rows.append((*limits, f"{x.difference:+.1f}", pvalue, x.channels))
    header = "From (Hz, 95%)", "To (Hz, 95%)", "dB", "Corrected p", "Top channels"
    if rows:
        section.text(f"{title}: bands", html_table(rows, header))


def _add_rhythms(section: Section, title: str, comparison: Comparison) -> None:
    section.text(title, _differences(comparison))
    if not comparison._chosen(None):
        return
    frequency = "center" if comparison._background else "peak"
    section.figure(
        f"{title}: {WORDS[frequency]}s and heights",
        partial(comparison.plot, quantities=(frequency, "height")),
        "Coloured dots are people, and grey lines join one person's two values. "
        "Beside them, the black dot and bar are the difference and its 95% "
        "interval.",
    )
    if comparison.info is not None and any(x.has_map for x in comparison._differences):
        marks = "Channels were not tested."
        if comparison._differences[0].maps is not None:
            marks = (
                "Filled dots form clusters with p of 0.05 or less, corrected for "
                "the channels but not for the number of heads."
            )
        section.heads(
            f"{title}: on the head",
            comparison.info,
            comparison.plot_topomap,
            "The mean difference in each rhythm's height. Red is higher in "
            f"{comparison.sides[1]}, and blue is lower. {marks}",
        )


def add_regression(section: Section, regression: Regression) -> None:
    """Add the coefficients, and a figure for each rhythm and the background."""
    table = regression.to_data_frame().query("term != 'Intercept'")
    rows = [
        (x.rhythm, heading(x.quantity), x.term, *_cells(x.estimate, x), x.n_people)
        for x in table.itertuples()
    ]
    header = "Rhythm", "Quantity", "Term", "Coefficient (95%)", *_PVALUES, "People"
    lead = (
        f"The formula is {regression.formula}. A coefficient is the change for one "
        f"unit of a number, or the difference from the first category. {_READING}"
    )
    section.text(
        "Coefficients", paragraph(lead) + html_table(rows, header, _clear(table))
    )
    for label in dict.fromkeys(table["rhythm"]):
        section.figure(
            f"Effects on {label}",
            partial(regression.plot, label),
            "Each panel shows the effect of one covariate, averaged over the others.",
        )


def _differences(comparison: Comparison) -> str:
    table = comparison.to_data_frame()
    rows, unpaired = [], comparison.design == "unpaired"
    for x in table.itertuples():
        means = f"{x.first:.2f}", f"{x.second:.2f}"
        n = f"{x.n_first} and {x.n_second}" if unpaired else x.n_first
        rows.append(
            (x.rhythm, heading(x.quantity), *means, *_cells(x.difference, x), n)
        )
    sides = comparison.sides
    header = "Rhythm", "Quantity", *sides, "Difference (95%)", *_PVALUES, "People"
    lead = f"{_DESIGNS[comparison.design]} {_READING}"
    return paragraph(lead) + html_table(rows, header, _clear(table))


def _cells(value: float, row: "pandas.Series") -> list[str]:
    """Show an estimate with its interval, and its two p-values."""
    pvalues = row.uncorrected_pvalue, row.pvalue
    texts = [
        "" if np.isnan(p) else "< 0.001" if p < 1e-3 else f"{p:.3f}" for p in pvalues
    ]
    digits = _digits(row.ci_high - row.ci_low)
    return [estimate(value, row.ci_low, row.ci_high, digits), *texts]


def _digits(width: float) -> int:
    return int(np.clip(1 - np.floor(np.log10(width + 1e-9)), 2, 8)) if width > 0 else 2


def _clear(table: "pandas.DataFrame") -> set[int]:
    return set(np.flatnonzero(table["pvalue"] <= 0.05).tolist())
