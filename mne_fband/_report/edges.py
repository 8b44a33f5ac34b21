"""The parts of a report that show edges, and the channels and pairs that drive them."""

from functools import partial

import numpy as np

from .._edges.band_results import FrequencyBands, GroupBands
from .._edges.band_set import BandSet
from .._edges.map_results import Contributions
from .._edges.map_set import ChannelMaps
from .._edges.method.edges import STABLE, answers_to
from .._edges.methods import get_method
from .._utils.mne_api import Data
from .._utils.text import counted, hertz, hertz_range, html_table, probability
from .._viz import MapStyle
from .section import Section, is_placed, paragraph

_CURVES = dict(
    score="Each dot is the score from which an edge's p-value came, and the triangle "
    "is the threshold that it had to pass. The curve is the largest score of any band "
    "or step that is centred on a frequency. Beside alpha, a band must also swing by "
    "3 dB, so not every peak has edges.",
    discrepancy="At each frequency we compare how the signal just below and just above "
    "it changes over time. Each curve compares sides of one width, and a strip of its "
    "colour shows what white noise would give. Edges are peaks that rise far above it.",
)
_TABLE = (
    "An edge is a frequency on whose two sides the signal rises and falls differently "
    "over time. Its stability is the share of resampled data sets that show it again; "
    f"under {STABLE:.0%}, we call it unstable."
)


def tell_edges(bands: BandSet, maps: ChannelMaps | None) -> str:
    """Name the bands, their strongest channels, and the edges that are in doubt."""
    if not len(bands.edges):
        searched = hertz_range(bands.freqs[0], bands.freqs[-1])
        return f"No edge was found in {searched}. {bands._why_no_band()}"
    named = [
        f"{name} at {hertz_range(*limits)}{_strongest(maps, name)}"
        for name, limits in bands._partition()
        if name
    ]
    whose = "The recording has"
    if isinstance(bands, GroupBands):
        whose = f"The group of {counted(len(bands.subjects), 'recording')} has"
    text = f"{whose} {counted(len(bands.edges), 'edge')}"
    if named:
        text += f", and shows {' and '.join(named)}."
    else:
        advice = bands._why_no_band() or "Only the bands of brain signals get names."
        text += f", at {', '.join(map(hertz, bands.edges))} Hz. {advice}"
    if len(shaky := bands.edges[bands.edge_stability < STABLE]):
        noun, verb = ("edge", "is") if len(shaky) == 1 else ("edges", "are")
        text += (
            f" The {noun} at {', '.join(map(hertz, shaky))} Hz {verb} unstable, and "
            "may not show in new data."
        )
    return text


def _strongest(maps: ChannelMaps | None, band: str) -> str:
    if maps is None or len(maps.ch_names) < 4:
        return ""
    bounding = [answers_to(label, band) for label in maps._labels]
    backed = np.diagonal(maps._marked()[0][bounding], 0, 1, 2).sum(axis=0)
    ranked = maps.get_top_channels(band, 3) if any(bounding) else []
    names = [name for name in ranked if backed[maps.ch_names.index(name)]]
    return f" (strongest at {', '.join(names)})" if names else ""


def has_spectrum(bands: BandSet) -> bool:
    """Tell whether a result holds a spectrum, which an old file may not."""
    return bands._spectra(bands._channel_types()[0]) is not None


def add_spectrum(
    section: Section, bands: FrequencyBands | GroupBands, maps: ChannelMaps | None
) -> None:
    """Add the first figure."""
    member = "subject" if isinstance(bands, GroupBands) else "channel"
    caption = (
        f"Grey lines are the power spectra of single {member}s, and the black one is "
        "their mean. Named bands are shaded. A vertical line is an edge, dashed if "
        "unstable, and its bar is the 95% interval."
    )
    if np.isfinite(bands._found.profiles).any():
        caption += (
            " The orange curve shows how far each frequency swings over time with the "
            "bands. An edge lies where that has fallen to half."
        )
    if maps is not None and len(maps.edges) and is_placed(maps.info):
        caption += (
            " The head over an edge shows how strongly each channel changes there. Its "
            "strongest channels and pairs are named below it."
        )
        if maps.pairs != "lagged":
            caption += (
                " Two channels make a strong pair merely by seeing one source, so the "
                "arcs are no measure of connectivity."
            )
    section.figure("Spectrum and bands", partial(bands.plot_spectrum, maps), caption)


def add_edges(section: Section, bands: FrequencyBands | GroupBands) -> None:
    """Add the table of edges, and the evidence for them."""
    wording = get_method(bands.method).describe(bands.settings)
    section.text("Table of edges", _table(bands) + paragraph(wording.caveat))
    if isinstance(bands, FrequencyBands):
        # Otherwise, the first figure shows the evidence.
        if not np.isfinite(bands._found.profiles).any():
            section.figure("What was tested", bands.plot, _CURVES[wording.tested])
        return
    section.figure(
        "Edges of each subject",
        bands.plot,
        "Each row is one recording. Ticks are its edges, and the blue bar is its alpha "
        "band. Diamonds are the group's edges with their 95% intervals. A group edge "
        "is typical only if many ticks lie near it.",
    )


def add_time_courses(
    section: Section, inst: Data, bands: FrequencyBands, maps: ChannelMaps | None
) -> None:
    """Show the bands coming and going, but no samples and no annotations."""
    channel = None
    if maps is not None and bands.get_band("alpha") is not None:
        channel = maps.get_top_channels("alpha", 1)[0]
    section.figure(
        "Spectrogram",
        partial(bands._plot_spectrogram, inst, channel, MapStyle(), trace=False),
        "One channel's power at each time and frequency. Brighter is stronger, and "
        "blank stretches were left out. Dashed lines are the edges. The frequencies "
        "between two of them should brighten and fade together.",
    )


def _table(bands: BandSet) -> str:
    if not len(bands.edges):
        return paragraph("No edge was found.")
    drawn = len(bands.edge_draws) > 0
    rows = [
        (
            hertz(edge),
            label,
            f"{hertz(low)}-{hertz(high)}" if drawn else "not computed",
            probability(pvalue, bands.settings.n_bootstraps),
            f"{stability:.0%}" if drawn else "not computed",
        )
        for edge, low, high, pvalue, stability, label in zip(
            *bands._edge_columns().values(), strict=True
        )
    ]
    header = "Edge (Hz)", "Band", "95% interval (Hz)", "p", "Stability"
    return paragraph(_TABLE) + html_table(rows, header)


def add_contributions(
    section: Section, maps: ChannelMaps, lagged: ChannelMaps | None, shown: bool
) -> None:
    """Add the channels and the pairs; the former may be ``shown`` already."""
    section.text("Leading channels", _leading(maps))
    placed = is_placed(maps.info)
    if not (shown and placed):
        caption = "Colour is each channel's effect size, and arcs join strong pairs."
        section.heads("Topomaps", maps.info, maps.plot_topomap, caption)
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
    for k, (edge, label) in enumerate(zip(maps.edges, maps._labels, strict=True)):
        n = 5 if leading is None else int(leading[k].sum())
        ranked = maps.get_top_channels(edge, len(maps.ch_names))
        names = [
            c for c in ranked if leading is None or leading[k, maps.ch_names.index(c)]
        ]
        rows.append((hertz(edge), label, ", ".join(names[:n]) or "none is significant"))
    lead = "These channels have the largest effects."
    if leading is not None:
        lead = (
            "These channels are significant, and cannot be told from the strongest at "
            f"{100 * (1 - maps.settings.alpha):g}% confidence, strongest first."
        )
    verdicts = " ".join(maps._verdicts(list(range(len(maps.edges)))))
    table = html_table(rows, ("Edge (Hz)", "Band", "Channels"))
    return paragraph(lead) + table + (paragraph(verdicts) if verdicts else "")


def _lagged_summary(maps: ChannelMaps) -> str:
    a, b = np.triu_indices(len(maps.ch_names), 1)
    marked, meaning = maps._marked()
    rows = []
    for k, (edge, label) in enumerate(zip(maps.edges, maps._labels, strict=True)):
        found, index = np.flatnonzero(marked[k, a, b]), maps.ch_names.index
        ranked = maps.get_top_pairs(edge, max(len(a), 1))
        top = [x for x in ranked if marked[k, index(x[0]), index(x[1])]][:5]
        joint = " and " if np.isnan(maps.direction).all() else " before "
        names = "; ".join(map(joint.join, top))
        rows.append((hertz(edge), label, f"{len(found)} of {len(a)}", names or "none"))
    lead = (
        "One source reaches neighbouring channels at the same instant, so they make "
        "strong pairs for that reason alone. A lagged pair counts only activity that "
        "reaches one channel later than the other. Volume conduction has no lag. "
        "A pair is marked if this coupling rises and falls with the band, and the "
        "channel that leads is named first."
    )
    header = "Edge (Hz)", "Band", f"Pairs found ({meaning})", "Strongest"
    return paragraph(lead) + html_table(rows, header)
