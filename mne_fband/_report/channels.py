"""The parts of a report that show which channels and pairs drive the edges."""

from functools import partial

import numpy as np

from .._base.text import hertz, html_table
from .._edges.results.channel_maps import ChannelMaps
from .._edges.results.contributions import Contributions, GroupContributions
from .._stats.bands.roles import answers_to, label_of
from .section import Section, paragraph

_LINES = (
    "Lines join up to ten strong significant pairs, and thicker is stronger. "
    "Neighbours are passed over, and no channel has more than two lines. "
)


def add_contributions(
    section: Section, maps: ChannelMaps, lagged: ChannelMaps | None, shown: bool
) -> None:
    """Add the channels and the pairs; the former may be ``shown`` already."""
    section.text("Leading channels", _leading(maps))
    band = "alpha" if any(answers_to(x, "alpha") for x in maps._roles) else None
    caption = _LINES if shown else f"Colour is each channel's effect size. {_LINES}"
    if maps.pairs != "lagged":
        caption += (
            "Two channels make a strong pair merely by seeing one source, so these "
            "lines are no measure of connectivity."
        )
    plot = partial(maps.plot_topomap, value=None if shown else "effect_size")
    title = "Topomaps of the strongest pairs" if shown else "Topomaps"
    placed = section.heads(title, maps.info, plot, caption.strip())
    if band and isinstance(maps, Contributions) and maps._swings is not None:
        section.figure(
            "Swing of alpha",
            partial(maps.plot_map, band),
            "A channel's swing is the standard deviation over time of its power in the "
            "band. The bars are 95% intervals. This map repeats better than those of "
            "the single edges.",
        )
    if placed and isinstance(maps, GroupContributions):
        section.figure(
            "Share of subjects",
            partial(maps.plot_topomap, value="share_significant", n_pairs=0),
            "Colour is the share of subjects in whom a channel is significant at the "
            "edge, from none to all. It shows how many people stand behind the mean.",
        )
    section.figure(
        "All pairs",
        partial(maps.plot_matrix, band),
        "Each square is a pair of channels. "
        "Darker is a stronger change at the edge. Above the diagonal, pairs that are "
        "not significant are grey. A dark block is a region that acts together.",
    )
    if maps.pairs == "lagged":
        section.text("Lagged pairs", _lagged_summary(maps))
    elif lagged is not None:
        section.text("Lagged pairs", _lagged_summary(lagged))
        if placed and np.triu(lagged._marked()[0], 1).any():
            section.figure(
                "Lagged pairs on the head",
                partial(lagged.plot_topomap, value=None),
                f"{_LINES}Only activity that reaches one end later than the other "
                "counts. The lines do not say which end comes first.",
            )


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
