"""Give conventional names to detected bands."""

import numpy as np

from .._base.checks import check_number
from .._base.types import Array, BandName

# Where a band's centre must lie, in Hz. Alpha comes first and so wins an overlap.
CENTRES = {
    "alpha": (7.0, 14.0),
    "theta": (4.0, 7.0),
    "beta": (14.0, 30.0),
    "delta": (0.5, 4.0),
    "gamma": (30.0, np.inf),
}
Bounds = tuple[int, int]  # indices of two edges


def _strongest(
    edges: Array,
    depths: Array,
    extents: Array,
    centres: tuple[float, float],
    taken: list[Bounds],
) -> Bounds | None:
    for band in 1 + np.argsort(-depths[1:-1], kind="stable"):
        low, high = (int(k) for k in extents[band])
        # The quiet gap between two rhythms is not itself one.
        gap = depths[band] < min(depths[band - 1], depths[band + 1]) / 2
        free = all(high <= first or low >= last for first, last in taken)
        centre = (edges[low] + edges[high]) / 2
        if free and not gap and centres[0] <= centre <= centres[1]:
            return low, high
    return None


def name_bands(edges: Array, depths: Array, extents: Array) -> dict[str, Bounds]:
    """Give each name to the most strongly modulated band centred in its range."""
    names: dict[str, Bounds] = {}
    for name, centres in CENTRES.items():
        if found := _strongest(edges, depths, extents, centres, list(names.values())):
            names[name] = found
    return names


def find_band(
    edges: Array, depths: Array, extents: Array, band: BandName
) -> Bounds | None:
    """Look a band up by name, or by the range in which its centre lies."""
    if isinstance(band, str) and band.lower() in CENTRES:
        return name_bands(edges, depths, extents).get(band.lower())
    if isinstance(band, str) or np.shape(band) != (2,):
        raise ValueError(
            f"band must be one of {', '.join(map(repr, CENTRES))}, or the (low, high) "
            f"range of its centre in Hz, got {band!r}."
        )
    low = check_number("band", band[0])
    return _strongest(
        edges, depths, extents, (low, check_number("band", band[1], low)), []
    )
