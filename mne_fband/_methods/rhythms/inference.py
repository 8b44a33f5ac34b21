"""From a recording's spectra to its rhythms: find them, then measure them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._base.threads import DRAWS, spawn
from ..._base.types import Array
from ..._planning.settings import Grid, Settings
from ..._spectra.blocks import Chunk
from ..._spectra.segments import SegmentSpectra
from ..._stats.bands.labels import is_central, label_peaks
from . import constants, doubts
from .find.harmonics import find_harmonics
from .find.presence import Judge
from .find.search import search
from .find.split import settle
from .measure.declared import match
from .measure.describe import Measured, describe
from .measure.gauge import channel_levels, make_gauges
from .measure.reading import read
from .measure.weights import draw_weights, with_stand_ins
from .model.background import SmoothBackground
from .model.declaration import Declaration
from .posterior import FittedSpectrum, Posterior

_LEAST_DRAWS = 250  # behind the deviations, however few are kept
_ROUGH_DRAWS = 40  # that tell noise from misfit, where no interval is wanted


class Sensors(NamedTuple):
    """What is known of the recording."""

    neural: bool
    mask: Array  # (n_bins,) bool: where lines have been
    flat: tuple[float, float]  # Hz: the range that is clear of the filters' slopes
    regions: Array  # (3, n_channels) bool: central, posterior and frontal midline
    kinds: list[str]
    units: list[int]


def infer(
    data: SegmentSpectra,
    chunks: Callable[[], Iterable[Chunk]],
    settings: Settings,
    declaration: Declaration,
    channels: Sensors,
) -> tuple[list[tuple[Posterior, FittedSpectrum]], list[str]]:
    """Return the fit of all the data, then that of each condition, and any warnings.

    ``chunks`` gives the blocks' spectra again, for the time courses.
    """
    grid, neural = Grid.of(settings), channels.neural
    freqs = np.arange(grid.low, grid.high + 1) / settings.window
    declared = tuple(prior.peak for prior in declaration.rhythms)
    smooth = SmoothBackground.of(freqs, channels.mask, neural, channels.flat)
    judge = Judge(data, smooth, neural, declared)
    source, data = data, with_stand_ins(data)
    rng = spawn(settings.seed, DRAWS)
    weights = draw_weights(data, max(settings.n_draws, _LEAST_DRAWS), rng)
    levels = channel_levels(data.means, channels.kinds)
    rhythms, background = _find_and_read(judge, data, levels, weights.whole, rng)
    priors = match(declaration.rhythms, [x.reading.values[0] for x in rhythms])
    rhythms = [x._replace(prior=priors.get(k)) for k, x in enumerate(rhythms)]
    shown = np.array([bool(x.prior) or not declaration.rhythms for x in rhythms], bool)
    first_type = np.equal(channels.units, channels.units[0])
    whole, *parts = (
        describe(
            rhythms, shown, data, background, own, declaration, first_type, rng, part
        )
        for own, part in zip(
            [weights.whole, *weights.conditions], [None, *data.conditions], strict=True
        )
    )

    listed = list(compress(rhythms, shown))
    shares = np.reshape([x.gauge.channels for x in listed], whole.topographies.shape)
    peaks, low, high, heights, centres = whole.table[0, :, :5].T
    harmonics = find_harmonics(
        source.coupling, freqs, np.c_[low, centres, high], shares
    )
    central = is_central(whole.topographies, channels.regions)
    labels = [str(x.prior.name) for x in listed if x.prior]
    labels = labels or label_peaks(peaks, heights, harmonics, neural, central)
    courses = np.empty((0, data.n_times))
    if listed:
        each = (x.decibels @ whole.filters.T for x in chunks())
        courses = np.hstack([np.einsum("tck,kc->kt", x, shares) for x in each])
    ends = np.cumsum([part.n_times for part in data.conditions], dtype=int)
    own_courses = [courses, *np.split(courses, ends[:-1], axis=1)]
    fits = [
        (
            Posterior(
                labels,
                own.table[0].copy(),
                own.table[1:].std(axis=0),
                own.table[1 : 1 + settings.n_draws].copy(),
                np.array([x.gauge.found.probability for x in listed]),
                harmonics,
                own.topographies,
                own.channel_peaks,
                course.copy(),
            ),
            replace(own.spectrum, law_draws=own.spectrum.law_draws[: settings.n_draws]),
        )
        for own, course in zip([whole, *parts], own_courses, strict=False)
    ]
    warnings = []
    for rhythm, estimate in zip(listed, whole.table[0], strict=True):
        warnings += doubts.of_rhythm(rhythm, estimate, source, settings, neural)
    return fits, warnings + whole.warnings + doubts.of_model(declaration, rhythms)


def locate_rhythms(
    data: SegmentSpectra, freqs: Array, neural: bool, mask: Array
) -> list[tuple[Array, Array]]:
    """Return only each rhythm's five values and channel weights, the tallest first."""
    judge = Judge(data, SmoothBackground.of(freqs, mask, neural), neural)
    data, rng = with_stand_ins(data), np.random.default_rng(0)
    weights = draw_weights(data, _ROUGH_DRAWS, rng).whole
    levels = -data.means.mean(axis=1, keepdims=True)
    rhythms = _find_and_read(judge, data, levels, weights, rng)[0]
    rhythms.sort(key=lambda x: -x.reading.values[0, 4])
    return [(x.reading.values[0], x.gauge.channels) for x in rhythms]


def _find_and_read(
    judge: Judge,
    data: SegmentSpectra,
    levels: Array,
    weights: Array,
    rng: np.random.Generator,
) -> tuple[list[Measured], SmoothBackground]:
    bumps, probabilities = search(judge)
    found, background = settle(bumps, probabilities), bumps.without_notches()
    scores = rng.standard_normal((len(found), len(weights) - 1, 5))
    gauges = make_gauges(data, levels, background, found, judge.neural, scores)
    rhythms = [Measured(x, read(x, weights)) for x in gauges]
    rhythms = [x for x in rhythms if x.reading.values[0, 4] > constants.RIPPLE]
    return sorted(rhythms, key=lambda x: x.reading.values[0, 0]), background
