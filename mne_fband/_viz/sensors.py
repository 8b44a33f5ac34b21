"""Where MNE draws the sensors, found by its public functions alone."""

from typing import NamedTuple

import mne
import numpy as np
from matplotlib.figure import Figure

from .._base.types import Array
from .._recording.channels.picks import pick_info
from .types import Sphere

_LEAST_SITES = 3


class Layout(NamedTuple):
    """The sites of one channel type; paired gradiometers share a site."""

    kind: str
    positions: Array  # (n_sites, 2)
    members: list[Array]  # each site's channels, as indices into the whole info
    sphere: tuple[float, float, float, float]


def find_layouts(info: mne.Info, ch_type: str | None, sphere: Sphere) -> list[Layout]:
    """Lay out each channel type that has enough positions for a map."""
    kinds = np.array(info.get_channel_types())
    if ch_type is not None and ch_type not in kinds:
        raise ValueError(
            f"ch_type must be one of {sorted(set(map(str, kinds)))}, got {ch_type!r}."
        )
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    placed = np.isfinite(places).all(axis=1) & places.any(axis=1)
    layouts = []
    for kind in dict.fromkeys(kinds.tolist()) if ch_type is None else [ch_type]:
        channels = np.flatnonzero(placed & (kinds == kind))
        _, first, site = np.unique(
            places[channels].round(5), axis=0, return_index=True, return_inverse=True
        )
        if len(first) >= _LEAST_SITES and kind not in ("misc", "eog", "ecg", "emg"):
            positions, head = _project(pick_info(info, channels, ()), kind, sphere)
            members = [channels[site == k] for k in np.argsort(first)]
            layouts.append(Layout(kind, positions[np.sort(first)], members, head))
    if not layouts:
        raise ValueError(
            f"A topomap needs at least {_LEAST_SITES} channels of one type with "
            f"positions, and {placed.sum()} of these {len(kinds)} have one. Set a "
            "montage before the analysis, as in raw.set_montage('colin27_1020'), or "
            "use plot_matrix(), which needs none."
        )
    return layouts


def _project(
    info: mne.Info, kind: str, sphere: Sphere
) -> tuple[Array, tuple[float, float, float, float]]:
    """Read the positions and the head's outline off a sensor plot."""
    ax = Figure().add_subplot()
    mne.viz.plot_sensors(
        info, ch_type=kind, sphere=sphere, axes=ax, show=False, verbose=False
    )
    head = np.asarray(ax.lines[0].get_xydata())
    (x, y), radius = (head.max(axis=0) + head.min(axis=0)) / 2, np.ptp(head[:, 0]) / 2
    return np.array(ax.collections[0].get_offsets()), (x, y, 0.0, radius)
