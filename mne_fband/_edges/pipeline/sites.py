"""Where channels are tested: at found edges, at a fit's limits, or where asked."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import mne
import numpy as np

from ..._base.checks import check_number, make_seed
from ..._base.mne_api import Data, Instance
from ..._base.notices import Notice
from ..._base.text import hertz, hertz_range
from ..._base.types import Array
from ..._planning.resolve import NEURAL_RANGE
from ..._planning.settings import Outline, Request, Settings
from ..._recording.coverage import reload
from ..._recording.io.source import Selection
from ..._recording.recording import Recording, open_recording
from ..._rhythms.result.rhythms import Rhythms
from ..._spectra.series import Series
from ..._stats.bands.found import plain_extents
from ..._stats.bands.labels import name_bands
from ..._stats.bands.roles import named_pairs, roles_of
from ..methods.relative.defaults import in_same_range
from ..results.bands import FrequencyBands
from ..stats.components import Targets
from .limits import Limits
from .search import read_samples

Frequencies: TypeAlias = float | Sequence[float] | Array


class Site(NamedTuple):
    """A recording's samples, and the edges at which to test them."""

    series: Series
    outline: Outline
    info: mne.Info
    settings: Settings
    targets: Targets
    roles: list[str]
    warnings: list[Notice]


def site_of(inst: Data | Recording, bands: FrequencyBands | Rhythms) -> Site:
    """Read the data behind a result again."""
    series, outline = reload(inst, bands.info, bands._coverage, bands.settings)
    if isinstance(bands, Rhythms):
        settings, (edges, roles) = (
            in_same_range(bands.settings, outline),
            bands._limits(),
        )
        pairs = np.reshape([*named_pairs(roles).values()], (-1, 2)).astype(int)
        targets = Targets(edges, pairs, np.nan)
    else:
        settings, roles = bands.settings, bands._edge_roles()
        targets = Targets(bands.edges, bands._rhythms(), bands.width)
    return Site(series, outline, bands.info, settings, targets, roles, [])


def site_at(inst: Data | Recording, frequencies: Frequencies, limits: Limits) -> Site:
    """Read a recording at the defaults. Neighbouring frequencies bound a band."""
    if not isinstance(frequencies, float | int | list | tuple | np.ndarray | np.number):
        raise TypeError(
            "bands must be the result of compute_bands or fit_rhythms, or frequencies "
            f"in Hz; got {type(frequencies).__name__}. For a group, use "
            "compute_group_contributions."
        )
    if not isinstance(inst, Instance | Recording):
        raise TypeError(
            "Plain frequencies need a Raw or Epochs, which knows its sampling rate. "
            "Wrap an array in mne.io.RawArray."
        )
    edges = np.array([check_number("bands", x, 0) for x in np.ravel(frequencies)])
    if np.ndim(frequencies) > 1 or not len(edges) or np.any(np.diff(edges) <= 0):
        raise ValueError(
            "bands must be one list of frequencies in rising order, such as [8, 12]; "
            f"got {frequencies!r}."
        )
    recording = open_recording(inst, Selection())
    low, high = recording.passband.limits
    # The usual range grows to leave room for a flank.
    fmax = min(1.5 * edges[-1], high) if edges[-1] > 0.8 * NEURAL_RANGE[1] else None
    request = Request(
        "relative", None, fmax, None, None, None, True, None, 0, 0.05, make_seed(None)
    )
    samples = read_samples(recording, request, limits)
    settings = samples.settings
    low, high = settings.fmin + 1 / settings.window, settings.fmax - 1 / settings.window
    if outside := [hertz(x) for x in edges if not low <= x <= high]:
        raise ValueError(
            f"No test is possible at {', '.join(outside)} Hz, because an edge needs "
            f"data on both sides. Here, choose from {hertz_range(low, high)}."
        )
    extents = plain_extents(len(edges))
    names = name_bands(edges, np.zeros(len(extents)), extents) if samples.neural else {}
    targets, roles = Targets(edges, extents[1:-1], np.nan), roles_of(names, len(edges))
    return Site(
        samples.series,
        samples.outline,
        samples.info,
        settings,
        targets,
        roles,
        samples.warnings,
    )
