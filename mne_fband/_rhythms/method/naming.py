"""Label the listed rhythms, and mark the harmonics, the parts and mu."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._spectra.segments import SegmentSpectra
from ..._stats.bands.labels import is_central, label_peaks
from .axis import Axis
from .detection.harmonics import find_harmonics
from .listing import Listed
from .measure import Reading
from .quantities import CENTER, HEIGHT, HIGH, LOW


class Sensors(NamedTuple):
    """What is known of the channels."""

    regions: Array  # (3, n_channels) bool: central, posterior and frontal midline
    kinds: list[str]
    units: list[int]


class Names(NamedTuple):
    """Each rhythm's label, and the index of its source and of its whole, or -1."""

    labels: list[str]
    harmonics: Array
    wholes: Array


def name_rhythms(
    listed: list[Listed],
    readings: list[Reading],
    data: SegmentSpectra,
    axis: Axis,
    sensors: Sensors,
) -> Names:
    """Label the rhythms, and say which are harmonics or parts of others."""
    table = np.reshape([x.table[0] for x in readings], (-1, 8))
    shape = len(listed), len(sensors.kinds)
    weights = np.reshape([x.weights for x in readings], shape)
    topographies = np.reshape([x.channels[0] for x in readings], shape)
    rows = {x.window: k for k, x in enumerate(listed) if x.whole is None}
    wholes = np.array([rows[x.whole] if x.whole else -1 for x in listed], int)
    limits = table[:, [LOW, CENTER, HIGH]]
    harmonics = find_harmonics(data.coupling, axis.freqs, limits, weights)
    # The harmonic of a part is that of the whole.
    harmonics = np.where(
        (harmonics >= 0) & (wholes[harmonics] >= 0), wholes[harmonics], harmonics
    )
    if any(x.prior for x in listed):
        return Names([str(x.name) for x in listed], harmonics, wholes)
    # Whatever is measured from a name's own prior comes first, and so takes the name.
    named = np.array([x.name is not None for x in listed], bool)
    ranks = np.where(named, np.inf, table[:, HEIGHT])
    central = is_central(topographies, sensors.regions) & ~named
    labels = label_peaks(
        table[:, CENTER], ranks, harmonics, axis.neural, central, wholes
    )
    return Names(labels, harmonics, wholes)


def lone_mu(
    rows: list[tuple[Listed, Reading]], sensors: Sensors
) -> list[tuple[Listed, Reading]]:
    """List an alpha that lies over the centre, and has no parts, as mu besides."""
    return [
        (row._replace(name=None, whole=row.window), x)
        for row, x in rows
        if (row.name, row.prior) == ("alpha", None)
        and all(other.whole != row.window for other, _ in rows)
        and is_central(x.channels[:1], sensors.regions)[0]
    ]
