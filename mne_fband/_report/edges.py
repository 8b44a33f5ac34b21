"""The parts of a report that show edges, and the channels that drive them."""

from functools import partial

import numpy as np

from .._base.mne_api import Data
from .._base.text import hertz, hertz_range, html_table, probability
from .._methods import get_method
from .._results.band_set import BandSet
from .._results.bands import FrequencyBands
from .._results.channel_maps import ChannelMaps
from .._results.contributions import Contributions, GroupContributions
from .._results.group import GroupBands
from .section import Section, paragraph


def add_edges(
    section: Section,
    inst: Data | None,
    bands: FrequencyBands | GroupBands,
    maps: ChannelMaps | None,
    lagged: ChannelMaps | None,
) -> None:
    """Add the edges, their maps, and the subjects or the figures over time."""
    section.text("Bands", _summary(bands))
    if isinstance(bands, GroupBands):
        section.figure("Edges of each subject", bands.plot)
    else:
        section.figure("Discrepancy", bands.plot)
        section.figure("Test statistic", partial(bands.plot, statistic="score"))
    if maps is not None and len(maps.edges):
        add_contributions(section, maps, lagged)
    if isinstance(bands, GroupBands):
        section.text("Subjects", _subjects(bands))
    elif inst is not None:
        section.figure("Spectrogram", partial(bands.plot_spectrogram, inst))
        section.figure("Band power", partial(bands.plot_band_power, inst))


def _summary(bands: BandSet) -> str:
    caveat = paragraph(get_method(bands.method).describe(bands.settings).caveat)
    advice = bands._why_no_band()
    if not len(bands.edges):
        searched = hertz_range(bands.freqs[0], bands.freqs[-1])
        return paragraph(f"No edge was found in {searched}. {advice}") + caveat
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
        f"Named bands: {named}."
        if named
        else advice or "Only the bands of brain signals get names."
    )
    return paragraph(lead) + html_table(rows, header) + caveat


def add_contributions(
    section: Section, maps: ChannelMaps, lagged: ChannelMaps | None
) -> None:
    """Add the leading channels, the heads, the matrices and any lagged pairs."""
    leading = maps.leading if isinstance(maps, Contributions) else None
    rows = []
    for k, (edge, role) in enumerate(zip(maps.edges, maps._roles, strict=True)):
        n = 5 if leading is None else int(leading[k].sum())
        ranked = maps.get_top_channels(edge, len(maps.ch_names))
        names = [
            c for c in ranked if leading is None or leading[k, maps.ch_names.index(c)]
        ]
        rows.append((hertz(edge), role, ", ".join(names[:n]) or "none is significant"))
    lead = "These channels have the largest effects."
    if leading is not None:
        lead = (
            "These channels are significant, and cannot be told from the strongest at "
            f"{100 * (1 - maps.settings.alpha):g}% confidence, strongest first."
        )
    header = "Edge (Hz)", "Bounds", "Channels"
    section.text("Leading channels", paragraph(lead) + html_table(rows, header))
    band = (
        "alpha"
        if any("lower alpha" in role.split(", ") for role in maps._roles)
        else None
    )
    placed = section.heads("Topomaps", maps.info, maps.plot_topomap)
    if placed:
        if band and len(maps.edges) > 2:
            section.figure(
                "Lower and upper alpha edge", partial(maps.plot_topomap, band)
            )
        if isinstance(maps, GroupContributions):
            share = partial(maps.plot_topomap, band, value="share_significant")
            section.figure("Share of subjects", share)
    section.figure("Channel pairs", partial(maps.plot_matrix, band))
    if maps.pairs == "lagged":
        section.text("Lagged pairs", _lagged_summary(maps))
    elif lagged is not None:
        section.text("Lagged pairs", _lagged_summary(lagged))
        if placed and np.triu(lagged._marked()[0], 1).any():
            section.figure("Lagged pairs on the head", lagged.plot_topomap)


def _lagged_summary(maps: ChannelMaps) -> str:
    a, b = np.triu_indices(len(maps.ch_names), 1)
    marked, meaning = maps._marked()
    rows = []
    for k, (edge, role) in enumerate(zip(maps.edges, maps._roles, strict=True)):
        found = np.flatnonzero(marked[k, a, b])
        top = found[np.argsort(-maps._matrices()["effect_size"][k, a, b][found])[:5]]
        names = "; ".join(
            f"{maps.ch_names[a[i]]} and {maps.ch_names[b[i]]}" for i in top
        )
        rows.append((hertz(edge), role, f"{len(found)} of {len(a)}", names or "none"))
    lead = (
        "One source reaches neighbouring channels at the same instant, so they make "
        "strong pairs for that reason alone. A lagged pair counts only activity that "
        "reaches one channel later than the other. Volume conduction has no lag."
    )
    header = "Edge (Hz)", "Bounds", f"Pairs found ({meaning})", "Strongest"
    return paragraph(lead) + html_table(rows, header)


def _subjects(group: GroupBands) -> str:
    rows = []
    for name, bands in zip(group.names, group.subjects, strict=True):
        alpha, edges = bands.get_band("alpha"), ", ".join(map(hertz, bands.edges))
        used = f"{bands.duration_used:.0f} of {bands._coverage.duration:.0f} s"
        band = hertz_range(*alpha) if alpha else "none"
        rows.append((name, band, edges or "none", len(bands.ch_names), used))
    return html_table(rows, ("Subject", "Alpha", "Edges (Hz)", "Channels", "Used"))
