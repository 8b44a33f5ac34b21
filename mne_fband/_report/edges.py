"""The parts of a report that show edges."""

from functools import partial

import numpy as np

from .._base.mne_api import Data
from .._base.text import hertz, html_table, probability
from .._edges.methods import get_method
from .._edges.results.band_set import BandSet
from .._edges.results.bands import FrequencyBands
from .._edges.results.channel_maps import ChannelMaps
from .._edges.results.group_bands import GroupBands
from .._stats.bands.found import STABLE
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
    section: Section,
    inst: Data,
    bands: FrequencyBands,
    maps: ChannelMaps | None,
) -> None:
    """Show the bands coming and going, but no samples and no annotations."""
    channel = None
    if maps is not None and bands.get_band("alpha") is not None:
        channel = maps.get_top_channels("alpha", 1)[0]
    section.figure(
        "Spectrogram",
        partial(bands._plot_spectrogram, inst, channel, trace=False),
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
        for edge, low, high, pvalue, stability, _, label in zip(
            *bands._edge_columns().values(), strict=True
        )
    ]
    header = "Edge (Hz)", "Band", "95% interval (Hz)", "p", "Stability"
    return paragraph(_TABLE) + html_table(rows, header)
