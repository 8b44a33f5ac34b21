"""Gather results, figures and methods in an MNE report."""

import html
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import TYPE_CHECKING

import mne

from .._base.mne_api import Data
from .._base.text import hertz, hertz_range, html_table, probability
from .._base.types import Verbose
from .._methods import get_method
from .._recording.coverage import reload
from .._results.band_set import BandSet
from .._results.bands import FrequencyBands
from .._results.channel_maps import ChannelMaps
from .._results.contributions import Contributions, GroupContributions
from .._results.group import GroupBands

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CITATION = (
    "Sundararajan, R. R. and Bruce, S. A. (2025). Frequency band analysis of "
    "nonstationary multivariate time series. Biometrics 81(3). "
    "doi:10.1093/biomtc/ujaf083"
)
_CORRECTIONS = {
    "maxstat": "maximum-statistic correction over all entries and edges",
    "bonferroni": "Bonferroni correction at each edge",
    "fdr": "Benjamini-Hochberg correction at each edge",
    "none": "no correction for multiple tests",
}


def make_report(
    inst: Data | GroupBands | None,
    bands: FrequencyBands | GroupBands | None = None,
    contributions: Contributions | GroupContributions | None = None,
    *,
    report: mne.Report | None = None,
    title: str = "Frequency bands",
    verbose: Verbose = None,
) -> mne.Report:
    """Describe an analysis in a self-contained report.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | ndarray | None
        The analysed data, for the figures over time; None leaves those out. A group
        needs none, and may be passed here in its place.
    bands : FrequencyBands | GroupBands
        The bands of one recording or of a group.
    contributions : Contributions | GroupContributions | None
        The channels that drive them.
    report : mne.Report | None
        Your own report, to which a section is added; by default a new one.
    title : str
        The title of the section.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    report : mne.Report
        Write it with its ``save`` method.
    """
    if isinstance(inst, GroupBands):
        inst, bands, contributions = None, inst, contributions or bands  # type: ignore[assignment]
    bands = _check(inst, bands, contributions, report)
    with mne.use_log_level(verbose):
        report = mne.Report(title=title) if report is None else report
        section = _Section(report, title)
        section.text("Bands", _summary(bands))
        if isinstance(bands, GroupBands):
            section.figure("Edges of each subject", bands.plot)
        else:
            section.figure("Discrepancy", bands.plot)
            section.figure("Test statistic", partial(bands.plot, statistic="score"))
        if contributions is not None and len(contributions.edges):
            _add_contributions(section, contributions)
        if isinstance(bands, GroupBands):
            section.text("Subjects", _subjects(bands))
        else:
            if inst is not None:
                section.figure("Spectrogram", partial(bands.plot_spectrogram, inst))
                section.figure("Band power", partial(bands.plot_band_power, inst))
            section.text("Data", _data(bands))
        section.text("Warnings", _warnings(bands, contributions))
        section.text("Methods", _methods(bands, contributions))
    return report


def _check(
    inst: Data | None, bands: object, contributions: object, report: object
) -> FrequencyBands | GroupBands:
    if not isinstance(bands, FrequencyBands | GroupBands):
        raise TypeError(
            "bands must be the result of compute_bands or compute_group_bands, got "
            f"{type(bands).__name__}."
        )
    kind = GroupContributions if isinstance(bands, GroupBands) else Contributions
    if contributions is not None and not isinstance(contributions, kind):
        raise TypeError(f"contributions must be {kind.__name__} or None.")
    if report is not None and not isinstance(report, mne.Report):
        raise TypeError(f"report must be an mne.Report, got {type(report).__name__}.")
    if isinstance(bands, FrequencyBands):
        if contributions is not None and list(contributions.edges) != list(bands.edges):
            raise ValueError(
                "contributions has other edges than bands; compute it again."
            )
        if inst is not None:
            reload(inst, bands.settings, bands.info, bands._coverage)
    return bands


def _paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


class _Section:
    """One section of a report."""

    def __init__(self, report: mne.Report, title: str) -> None:
        self._report = report
        self._place = dict(section=title, tags=("frequency-bands",))

    def text(self, title: str, markup: str) -> None:
        self._report.add_html(markup, title, **self._place)

    def figure(self, title: str, plot: Callable[..., "Figure"]) -> None:
        import matplotlib.pyplot as plt

        fig = plot(show=False)
        try:
            self._report.add_figure(fig, title, image_format="png", **self._place)
        finally:
            plt.close(fig)


def _summary(bands: BandSet) -> str:
    caveat = _paragraph(get_method(bands.method).describe(bands.settings).caveat)
    if not len(bands.edges):
        searched = hertz_range(bands.freqs[0], bands.freqs[-1])
        return _paragraph(f"No edge was found in {searched}.") + caveat
    named = "; ".join(f"{n} {hertz_range(*x)}" for n, x in bands._partition() if n)
    drawn = len(bands.edge_draws) > 0
    rows = [
        (
            hertz(edge),
            f"{hertz(low)}-{hertz(high)}" if drawn else "not computed",
            probability(pvalue, bands.settings.n_bootstraps),
            f"{stability:.0%}" if drawn else "not computed",
            role,
        )
        for edge, low, high, pvalue, stability, role in zip(
            *bands._edge_columns().values(), strict=True
        )
    ]
    header = "Edge (Hz)", "95% interval (Hz)", "p", "Found again in draws", "Bounds"
    lead = (
        f"Named bands: {named}." if named else "No band lies between two of the edges."
    )
    return _paragraph(lead) + html_table(rows, header) + caveat


def _add_contributions(section: _Section, maps: ChannelMaps) -> None:
    from .._viz.sensors import find_layouts

    rows = [
        (hertz(edge), role, ", ".join(maps.get_top_channels(edge)))
        for edge, role in zip(maps.edges, maps._roles, strict=True)
    ]
    section.text(
        "Leading channels", html_table(rows, ("Edge (Hz)", "Bounds", "Channels"))
    )
    band = "alpha" if any("alpha" in role for role in maps._roles) else None
    try:
        find_layouts(maps.info, None, None)
    except ValueError as error:
        section.text("Topomaps", _paragraph(str(error)))
    else:
        section.figure("Topomaps", maps.plot_topomap)
        if band and len(maps.edges) > 2:
            section.figure(
                "Lower and upper alpha edge", partial(maps.plot_topomap, band)
            )
        if isinstance(maps, GroupContributions):
            share = partial(maps.plot_topomap, band, value="share_significant")
            section.figure("Share of subjects", share)
    section.figure("Channel pairs", partial(maps.plot_matrix, band))


def _data(bands: FrequencyBands) -> str:
    coverage, names = bands._coverage, bands.ch_names
    flat = [name for name in coverage.selection.names if name not in names]
    left_out = f"{coverage.duration - coverage.used:.1f} s"
    return html_table(
        [
            ("Used", f"{coverage.used:.1f} s in {len(coverage.lengths)} clean span(s)"),
            ("Left out", f"{left_out}: BAD, flat, repeated, or too short for a window"),
            ("Sampling rate", f"{bands.info['sfreq']:g} Hz"),
            (f"Channels used ({len(names)})", ", ".join(names)),
            ("Channels not picked", ", ".join(coverage.unpicked) or "none"),
            ("Flat channels", ", ".join(flat) or "none"),
        ]
    )


def _subjects(group: GroupBands) -> str:
    rows = []
    for name, bands in zip(group.names, group.subjects, strict=True):
        alpha, edges = bands.get_band("alpha"), ", ".join(map(hertz, bands.edges))
        used = f"{bands.duration_used:.0f} of {bands._coverage.duration:.0f} s"
        band = hertz_range(*alpha) if alpha else "none"
        rows.append((name, band, edges or "none", len(bands.ch_names), used))
    return html_table(rows, ("Subject", "Alpha", "Edges (Hz)", "Channels", "Used"))


def _warnings(bands: BandSet, contributions: ChannelMaps | None) -> str:
    texts = bands.warnings + (contributions.warnings if contributions else [])
    if isinstance(bands, GroupBands):
        for name, subject in zip(bands.names, bands.subjects, strict=True):
            texts += [f"{name}: {text}" for text in subject.warnings]
    items = "".join(f"<li>{html.escape(text)}</li>" for text in texts)
    return f"<ul>{items}</ul>" if texts else _paragraph("None.")


def _methods(
    bands: BandSet, contributions: Contributions | GroupContributions | None
) -> str:
    used = bands.settings
    summary = get_method(used.method).describe(used).summary
    text = (
        f"Band edges were estimated with mne-fband {version('mne-fband')} (method "
        f'"{used.method}"), which uses {summary}. The search '
        f"covered {hertz_range(used.fmin, used.fmax)} with {used.window:.4g} s "
        f"windows, a step of {used.step:.4g} s and widths of "
        f"{', '.join(map(hertz, used.widths))} Hz, at level {used.alpha:g} with "
        f"{used.n_bootstraps} null replicates (seed {used.seed}; "
        f"standardize={used.standardize}). "
    )
    resampled = "blocks of windows"
    if isinstance(bands, GroupBands):
        resampled = "subjects"
        text += (
            f"The standardised discrepancies of {len(bands.subjects)} subjects were "
            "capped and summed without the largest, and tested against their "
            "replicates combined alike. This shows that an edge is present in the "
            "sample, not that it is typical of the population. "
        )
    if used.n_draws:
        text += f"Intervals come from {used.n_draws} bootstrap draws of {resampled}. "
    if contributions is not None:
        test = contributions.settings
        text += (
            f"Channels and pairs were tested at level {test.alpha:g} with "
            f"{test.n_bootstraps} replicates (seed {test.seed}), and "
            f"{_CORRECTIONS[contributions.correction]}. "
        )
    packages = dict(mne="MNE-Python", numpy="NumPy", scipy="SciPy", numba="Numba")
    versions = ", ".join(f"{name} {version(key)}" for key, name in packages.items())
    return _paragraph(f"{text}Software: {versions}.") + _paragraph(_CITATION)
