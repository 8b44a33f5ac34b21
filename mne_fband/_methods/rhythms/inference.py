"""From a recording's moments to the posterior of its rhythms."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._base.text import hertz, hertz_range
from ..._base.types import Array
from ..._planning.settings import Grid, Settings
from ..._stats.labels import CENTRES
from .background import Background, make_background
from .candidates import find_candidates
from .describe import (
    Spectra,
    describe_conditions,
    describe_rhythms,
    describe_spectrum,
    gather,
)
from .lines import Lines, find_lines
from .members import Member, apply_priors
from .moments import Moments
from .posterior import Posterior, Spectrum
from .presence import Expected
from .priors import Declaration

_BLEND = 0.6  # a width, over the peak, that no lone alpha reaches
_KNEE = 3.0  # Hz


class Setting(NamedTuple):
    """What is known of the channels."""

    neural: bool
    line_freq: float | None
    regions: Array  # (3, n_channels) bool: central, posterior and frontal midline


def infer(
    moments: Moments,
    spectra: Spectra,
    settings: Settings,
    declaration: Declaration,
    setting: Setting,
) -> tuple[list[tuple[Posterior, Spectrum]], list[str]]:
    """Return the fit of all the data, then that of each condition, and any warnings.

    ``spectra`` gives the log spectra again, for the time courses.
    """
    grid, (neural, line_freq, regions) = Grid.of(settings), setting
    freqs = np.arange(grid.low, grid.high + 1) / settings.window
    background, lines = prepare_background(moments, freqs, neural, line_freq)
    expected = Expected(neural, tuple(prior.peak for prior in declaration.rhythms))
    found, background = find_candidates(moments, background, expected)
    members, warnings = apply_priors(found, declaration, moments, freqs, settings)
    shown = np.array([bool(m.name) or not declaration.rhythms for m in members], bool)
    listed = list(compress(members, shown))
    posterior = describe_rhythms(listed, moments, spectra, settings, neural, regions)
    whole = gather(members, background, moments)
    heights = [member.topography(moments) for member in members]
    spectrum, conflicts = describe_spectrum(
        whole,
        np.reshape(heights, (-1, len(moments.means))),
        shown,
        moments,
        declaration,
        settings,
    )
    fits = [(posterior, spectrum)]
    if moments.conditions:
        fits += describe_conditions(
            members, whole, shown, posterior, moments, declaration, settings
        )
    return fits, _doubts(lines, listed, settings, neural) + warnings + conflicts


def prepare_background(
    moments: Moments, freqs: Array, neural: bool, line_freq: float | None
) -> tuple[Background, Lines]:
    """Set narrow lines aside, and let the rest of the spectrum be smooth."""
    error = np.sqrt(moments.noise[0, 0] / moments.n_blocks)
    lines = find_lines(moments.means, freqs, error, neural, line_freq)
    knee = min(_KNEE, freqs[-1] / 2) if neural else freqs[-1] / 9
    return make_background(moments, freqs, lines.mask, knee), lines


def _doubts(
    lines: Lines, members: list[Member], settings: Settings, neural: bool
) -> list[str]:
    warnings = []
    if lines.others:
        warnings.append(
            f"Narrow lines at {', '.join(map(hertz, lines.others))} Hz were set aside. "
            "A machine, a stimulus or the heart leaves such lines, and they are not "
            "reported as rhythms. Look at rhythms.plot() to see what they cover."
        )
    for member in members:
        peak, low, high = member.draws[:, :3].mean(axis=0)
        if any(low <= line <= high for line in lines.lone):
            warnings.append(
                f"The peak at {hertz(peak)} Hz is as narrow as {settings.window:g} s "
                "windows can show, so its limits reflect the window. It may come from "
                "a machine or a stimulus rather than from the brain."
            )
        if low < settings.fmin or high > settings.fmax:
            warnings.append(
                f"The rhythm at {hertz(peak)} Hz reaches beyond the fitted range "
                f"({hertz_range(settings.fmin, settings.fmax)}), so one of its limits "
                "is a guess. Widen the range, and filter the data less narrowly."
            )
        if neural and high - low > _BLEND * peak and low < CENTRES["alpha"][1] < high:
            warnings.append(
                f"The rhythm at {hertz(peak)} Hz spans {hertz_range(low, high)}, so "
                "it may be alpha and beta with no valley between them. Try fitting the "
                "posterior channels alone."
            )
    return warnings
