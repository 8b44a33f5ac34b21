"""Measure the listed rhythms in one condition, in which some may be absent."""

import numpy as np

from . import constants
from .detection.background import SmoothBackground
from .listing import Listed, around, holds, is_named
from .measure import Measurer, Reading, height_reader, read_absent, shapes_of
from .quantities import CENTER, HIGH, LOW

_CLEAR = 3.0  # errors by which a rhythm that is known must show in a condition


def read_condition(
    measurer: Measurer,
    listed: list[Listed],
    pooled: list[Reading],
    smooth: SmoothBackground,
) -> list[Reading]:
    """Measure each rhythm from the same prior; an absent one gets no frequencies."""
    data, readings = measurer.data, [measurer.read(x.window) for x in listed]
    shows = np.zeros(len(listed), bool)
    for k, (row, x) in enumerate(zip(listed, readings, strict=True)):
        reader = height_reader(smooth, x.table[0], np.empty((0, len(smooth.freqs))))
        error = np.sqrt(reader @ data.segments.error_of(x.weights) @ reader)
        height = x.weights @ data.decibels[0] @ reader
        stays = holds(row.window, x.table[0])
        if row.name and not row.prior:
            stays = is_named(row.name, x.table[0])
        # A rhythm that lies beside its prior in all the data may do so here too.
        stays |= bool(row.prior) and holds(
            around(pooled[k].table[0, [LOW, CENTER, HIGH]], smooth), x.table[0]
        )
        shows[k] = stays and height > _CLEAR * np.hypot(error, constants.RIPPLE)
    others = shapes_of(readings, smooth.freqs)[shows]
    return [
        x if shown else read_absent(data, smooth, like, others)
        for x, like, shown in zip(readings, pooled, shows, strict=True)
    ]
