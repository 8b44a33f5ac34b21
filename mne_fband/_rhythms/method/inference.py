"""From a recording's spectra to its rhythms: find them, list them, measure them."""

from collections.abc import Callable, Iterable

import numpy as np

from ..._base.threads import DRAWS, spawn
from ..._planning.settings import Settings
from ..._spectra.blocks import Chunk
from ..._spectra.segments import SegmentSpectra
from ..._stats.priors.model import Priors
from . import messages
from .aperiodic.measure import measure_aperiodic
from .assembly import make_posterior, make_spectrum, time_courses
from .axis import Axis
from .bootstrap import resample
from .conditions import read_condition
from .declared import apply_shape_priors
from .detection.background import SmoothBackground
from .detection.detector import PeakDetector
from .detection.split import Found, find_bumps
from .listing import list_declared, list_found
from .measure import Measurer, Reading
from .naming import Sensors, lone_mu, name_rhythms
from .posterior import FittedSpectrum, Posterior
from .quantities import HEIGHT, HIGH, LOW, PEAK

_LEAST_DRAWS = 250  # behind the deviations, however few are kept


def infer(
    data: SegmentSpectra,
    chunks: Callable[[], Iterable[Chunk]],
    axis: Axis,
    sensors: Sensors,
    priors: Priors,
    settings: Settings,
) -> tuple[list[tuple[Posterior, FittedSpectrum]], list[str]]:
    """Return the fit of all the data, then that of each condition, and any warnings.

    ``chunks`` gives the blocks' spectra again, for the time courses.
    """
    smooth, declared = SmoothBackground.on(axis), [x.peak for x in priors.rhythms]
    bumps = find_bumps(PeakDetector(data, smooth, tuple(declared)))
    n_draws = max(settings.n_draws, _LEAST_DRAWS)
    parts = resample(data, sensors.kinds, n_draws, spawn(settings.seed, DRAWS))
    grounds = [measure_aperiodic(part, axis, priors) for part in parts]
    whole, *conditions = (
        Measurer(part, axis, x.bend) for part, x in zip(parts, grounds, strict=True)
    )
    listed = (
        list_declared(priors.rhythms, bumps, axis, whole.estimate)
        if declared
        else list_found(bumps, axis, whole.estimate)
    )
    rows = [(x, whole.read(x.window)) for x in listed]
    rows += lone_mu(rows, sensors)
    rows.sort(key=lambda each: each[1].table[0, PEAK])
    listed, readings = [x for x, _ in rows], [x for _, x in rows]
    every = [
        readings,
        *(read_condition(x, listed, readings, smooth) for x in conditions),
    ]
    warnings = []
    for own in every:
        for k, (row, x) in enumerate(zip(listed, own, strict=True)):
            if row.prior and np.isfinite(x.table[0, PEAK]):
                table, said = apply_shape_priors(x.table, x.curve, row.prior, priors)
                heights = x.channels[0] * table[0, HEIGHT] / x.table[0, HEIGHT]
                channels = np.vstack([heights, x.channels[1:]])
                own[k] = x._replace(table=table, channels=channels)
                warnings += said if own is readings else []

    names = name_rhythms(listed, readings, data, axis, sensors)
    courses = time_courses(readings, names.wholes, smooth, chunks, data.n_times)
    ends = np.cumsum([part.n_times for part in data.conditions], dtype=int)
    own_courses = [courses, *np.split(courses, ends[:-1], axis=1)]
    unlisted = [x for x in bumps if not _covered(x, readings)]
    fits = []
    for part, ground, own, course in zip(
        parts, grounds, every, own_courses, strict=False
    ):
        posterior = make_posterior(listed, own, names, course, part, settings.n_draws)
        spectrum = make_spectrum(
            part, ground, smooth, posterior, unlisted, settings.n_draws
        )
        fits.append((posterior, spectrum))
    for row, x in zip(listed, readings, strict=True):
        if row.whole is None:
            warnings += messages.of_rhythm(x.table[0], x.weights, data, smooth)
    warnings += messages.of_model(priors, names.labels, [x.limits[1] for x in unlisted])
    return fits, warnings + grounds[0].warnings


def _covered(bump: Found, readings: list[Reading]) -> bool:
    return any(x.table[0, LOW] <= bump.limits[1] <= x.table[0, HIGH] for x in readings)
