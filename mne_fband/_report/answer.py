"""The few sentences with which a report opens."""

import numpy as np

from .._base.text import counted, hertz, hertz_range
from .._edges.results.band_set import BandSet
from .._edges.results.channel_maps import ChannelMaps
from .._edges.results.group_bands import GroupBands
from .._group.results.group_rhythms import GroupRhythms
from .._rhythms.method.posterior import frequency_of
from .._rhythms.result.rhythms import Rhythms
from .._stats.bands.found import STABLE
from .._stats.bands.roles import answers_to
from .fit import LIKELY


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
    own = [answers_to(role, band) for role in maps._roles]
    backed = np.diagonal(maps._marked()[0][own], 0, 1, 2).sum(axis=0)
    ranked = maps.get_top_channels(band, 3) if any(own) else []
    names = [name for name in ranked if backed[maps.ch_names.index(name)]]
    return f" (strongest at {', '.join(names)})" if names else ""


def tell_rhythms(fit: Rhythms | GroupRhythms) -> str:
    """Name the rhythms, with their centres and bands."""
    table = fit._posterior.estimates if isinstance(fit, Rhythms) else fit._table("mean")
    centres = frequency_of(table)
    listed = [
        f"{label} at {hertz(centre)} Hz ({hertz_range(*band)})"
        for label, centre, band in zip(fit.labels, centres, fit.bands, strict=True)
    ]
    if isinstance(fit, Rhythms):
        doubts = np.where(fit.probabilities < LIKELY, ", which is doubtful", "")
        rows = zip(listed, doubts, np.isfinite(centres), strict=True)
        listed = [text + doubt for text, doubt, present in rows if present]
        none = "The fit finds no rhythm above the background."
        return f"The fit finds {'; '.join(listed)}." if listed else none
    n = len(fit._persons)
    listed = [
        f"{text} in {len(each.holders)} of {n}"
        for text, each in zip(listed, fit._populations, strict=True)
    ]
    none = "The fit finds no rhythm that two people share."
    return (
        f"On average over people, the fit finds {'; '.join(listed)}."
        if listed
        else none
    )
