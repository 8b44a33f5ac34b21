"""Give conventional names to detected bands."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from ..._base.checks import check_number
from ..._base.types import Array, BandName
from .found import plain_extents, without_gaps

# Where a band's centre must lie, in Hz. Alpha comes first and so wins an overlap.
CENTRES = {
    "alpha": (7.0, 14.0),
    "theta": (4.0, 7.0),
    "beta": (14.0, 30.0),
    "delta": (0.5, 4.0),
    "gamma": (30.0, np.inf),
}
# How far a named band may reach. One that goes further holds more than its name says.
REACHES = {
    "alpha": (5.0, 16.0),
    "theta": (2.5, 9.0),
    "beta": (11.0, 35.0),
    "delta": (0.0, 6.0),
    "gamma": (25.0, np.inf),
}
_CENTRAL = 1.25  # times the posterior height, and at least 1 dB more
Bounds = tuple[int, int]  # indices of two edges


def _strongest(
    edges: Array,
    depths: Array,
    extents: Array,
    centres: tuple[float, float],
    taken: list[Bounds],
    reach: tuple[float, float] = (0.0, np.inf),
) -> Bounds | None:
    for band in 1 + np.argsort(-depths[1:-1], kind="stable"):
        low, high = (int(k) for k in extents[band])
        if low < 0:
            continue  # nothing shows a rhythm between its edges
        free = all(high <= first or low >= last for first, last in taken)
        centre = (edges[low] + edges[high]) / 2
        within = reach[0] <= edges[low] and edges[high] <= reach[1]
        if free and within and centres[0] <= centre <= centres[1]:
            return low, high
    return None


def name_bands(edges: Array, depths: Array, extents: Array) -> dict[str, Bounds]:
    """Give each name to the most strongly modulated band centred in its range."""
    names: dict[str, Bounds] = {}
    for name, centres in CENTRES.items():
        taken = list(names.values())
        if found := _strongest(edges, depths, extents, centres, taken, REACHES[name]):
            names[name] = found
    return names


def name_of(frequency: float) -> str | None:
    """Return the classical name of the range in which a frequency lies."""
    names = (name for name, (low, high) in CENTRES.items() if low <= frequency <= high)
    return next(names, None)


def is_central(topographies: Array, regions: Array) -> Array:
    """Mark the rhythms that are clearly taller over the centre than at the back.

    ``regions`` marks the central, the posterior and any frontal midline channels.
    """
    if not regions[:2].any(axis=1).all():
        return np.zeros(len(topographies), bool)
    # Mu lies to the sides, so the best quarter of a region stands for it.
    centre, back = (np.quantile(topographies[:, x], 0.75, axis=1) for x in regions[:2])
    # Frontal midline theta reaches into the alpha range, and over the centre.
    midline = topographies[:, regions[2]].max(axis=1, initial=0)
    return centre > np.max([_CENTRAL * back, back + 1, midline], axis=0)


def label_peaks(
    peaks: Array,
    heights: Array,
    sources: Array,
    neural: bool,
    central: Array,
    wholes: Array | None = None,
) -> list[str]:
    """Name rhythms by their peaks; of two with one name, the lesser gets a number.

    A harmonic is named after its source, whose index ``sources`` gives. The parts of a
    rhythm, whose index ``wholes`` gives, are numbered from 1.
    """
    names = [(name_of(x) if neural else None) or "rhythm" for x in peaks]
    parts = np.zeros(len(peaks), bool) if wholes is None else wholes >= 0
    if wholes is not None:
        names = [names[j if j >= 0 else k] for k, j in enumerate(wholes)]
    names = ["mu" if x == "alpha" and central[k] else x for k, x in enumerate(names)]
    names = [
        x if j < 0 else f"{names[j]} harmonic"
        for x, j in zip(names, sources, strict=True)
    ]
    labels, counts = [""] * len(peaks), Counter[str]()
    split = {name for name, part in zip(names, parts, strict=True) if part}
    for k in np.argsort(-heights, kind="stable").tolist():
        name = names[k]
        first = name not in labels and name != "rhythm"
        counts[name] += not (first and name in split and not parts[k])
        labels[k] = name if first else f"{name} {counts[name]}"
    return labels


def is_lesser(label: str) -> bool:
    """Tell whether a label marks a second rhythm of one classical name."""
    return bool(re.fullmatch(rf"({'|'.join(CENTRES)}|mu)( harmonic)? \d+", label))


def check_centres(
    band: BandName, names: Iterable[str] = CENTRES
) -> tuple[float, float]:
    """Return a range given as two numbers, or raise and list the valid ``names``."""
    if isinstance(band, str) or np.shape(band) != (2,):
        raise ValueError(
            f"band must be one of {', '.join(map(repr, names))}, or the (low, high) "
            f"range of its centre in Hz, got {band!r}."
        )
    low = check_number("band", band[0])
    return low, check_number("band", band[1], low)


def find_peak(
    band: BandName,
    names: list[str],
    peaks: Array,
    heights: Array,
    lesser: Array,
    neural: bool,
) -> int | None:
    """Look a rhythm up by label, by classical name, or by the range of its peak.

    ``names`` holds the rhythms' labels, and then those of any that are absent. Of
    several in a range, the tallest is taken, and one marked ``lesser`` last.
    """
    key = band.lower() if isinstance(band, str) else ""
    if key in (known := [name.lower() for name in names]):
        return k if (k := known.index(key)) < len(peaks) else None
    if key in CENTRES:
        inside = np.array([neural and name_of(peak) == key for peak in peaks], bool)
    elif re.fullmatch(rf"({'|'.join(CENTRES)}|mu|rhythm)( harmonic)?( \d+)?", key):
        return None
    else:
        low, high = check_centres(band, dict.fromkeys([*names, *CENTRES]))
        inside = (peaks >= low) & (peaks <= high)
    return next((int(k) for k in np.lexsort((-heights, lesser)) if inside[k]), None)


def find_band(
    edges: Array,
    depths: Array,
    extents: Array,
    band: BandName,
    names: dict[str, Bounds],
) -> Bounds | None:
    """Look a band up among the ``names``, or by the range in which its centre lies."""
    if isinstance(band, str) and band.lower() in CENTRES:
        return names.get(band.lower())
    extents = np.where(
        extents < 0, without_gaps(depths, plain_extents(len(edges))), extents
    )
    return _strongest(edges, depths, extents, check_centres(band), [])
