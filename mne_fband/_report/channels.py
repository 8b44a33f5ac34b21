"""The parts of a report that show which channels and pairs drive the edges."""

import numpy as np

from .._base.text import hertz, html_table
from .._edges.results.channel_maps import ChannelMaps
from .._edges.results.contributions import Contributions
from .._stats.bands.roles import label_of
from .section import Section, is_placed, paragraph


def add_contributions(
    section: Section, maps: ChannelMaps, lagged: ChannelMaps | None, shown: bool
) -> None:
    """Add the channels and the pairs; the former may be ``shown`` already."""
    section.text("Leading channels", _leading(maps))
    placed = is_placed(maps.info)
    if not (shown and placed):
        section.heads(
            "Topomaps",
            maps.info,
            maps.plot_topomap,
            "Colour is each channel's effect size, and arcs join strong pairs.",
        )
    if not placed:
        section.figure(
            "All pairs",
            maps.plot_matrix,
            "Each square is a pair of channels. Darker is a stronger change at the "
            "edge. Above the diagonal, pairs that are not significant are grey.",
        )
    if maps.pairs == "lagged":
        section.text("Lagged pairs", _lagged_summary(maps))
    elif lagged is not None:
        section.text("Lagged pairs", _lagged_summary(lagged))


def marked_channels(maps: ChannelMaps, edge: float) -> list[str]:
    """List the significant channels at the nearest edge, the strongest first."""
    marked = np.diag(maps._marked()[0][np.abs(maps.edges - edge).argmin()])
    ranked = maps.get_top_channels(edge, len(maps.ch_names))
    return [name for name in ranked if marked[maps.ch_names.index(name)]]


def _leading(maps: ChannelMaps) -> str:
    leading = maps.leading if isinstance(maps, Contributions) else None
    rows = []
    for k, (edge, role) in enumerate(zip(maps.edges, maps._roles, strict=True)):
        n = 5 if leading is None else int(leading[k].sum())
        ranked = maps.get_top_channels(edge, len(maps.ch_names))
        names = [
            c for c in ranked if leading is None or leading[k, maps.ch_names.index(c)]
        ]
        rows.append(
            (hertz(edge), label_of(role), ", ".join(names[:n]) or "none is significant")
        )
    lead = "These channels have the largest effects."
    if leading is not None:
        lead = (
            "These channels are significant, and cannot be told from the strongest at "
            f"{100 * (1 - maps.settings.alpha):g}% confidence, strongest first."
        )
    verdicts = " ".join(maps._verdicts(list(range(len(maps.edges)))))
    table = html_table(rows, ("Edge (Hz)", "Band", "Channels"))
    return paragraph(lead) + table + paragraph(verdicts) * bool(verdicts)


def _lagged_summary(maps: ChannelMaps) -> str:
    a, b = np.triu_indices(len(maps.ch_names), 1)
    marked, meaning = maps._marked()
    rows = []
    for k, (edge, role) in enumerate(zip(maps.edges, maps._roles, strict=True)):
        found, index = np.flatnonzero(marked[k, a, b]), maps.ch_names.index
        ranked = maps.get_top_pairs(edge, max(len(a), 1))
        top = [x for x in ranked if marked[k, index(x[0]), index(x[1])]][:5]
        joint = " and " if np.isnan(maps.direction).all() else " before "
        names = "; ".join(map(joint.join, top))
        rows.append(
            (hertz(edge), label_of(role), f"{len(found)} of {len(a)}", names or "none")
        )
    lead = (
        "One source reaches neighbouring channels at the same instant, so they make "
        "strong pairs for that reason alone. A lagged pair counts only activity that "
        "reaches one channel later than the other. Volume conduction has no lag. "
        "A pair is marked if this coupling rises and falls with the band, and the "
        "channel that leads is named first."
    )
    header = "Edge (Hz)", "Band", f"Pairs found ({meaning})", "Strongest"
    return paragraph(lead) + html_table(rows, header)
