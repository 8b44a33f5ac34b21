"""Put fits on common ground, so that only the brain can make them differ."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.text import counted, hertz_range, some
from .._base.types import Array
from .._recording.channels.names import sites
from .._recording.channels.picks import pick_info
from .._recording.passband import shared_range
from .._rhythms.method import constants
from .._rhythms.method.defaults import LEAST_BINS
from .._rhythms.method.posterior import Posterior
from .._rhythms.method.quantities import HEIGHT
from .._rhythms.method.stored import aperiodic_again, measure_again
from .._rhythms.result.rhythms import Rhythms
from .confounds import find_confounds

_MOST = 3 / 4  # of a side's fits, so that one person's bad channel costs nobody else
_IMPLANTED = {"seeg", "ecog", "dbs"}  # whose names mean another place in each person


def common_sites(sides: list[list[Rhythms]]) -> set[str]:
    """Return the electrodes that most fits of every side have."""
    counts = [Counter(x for fit in side for x in sites(fit.ch_names)) for side in sides]
    pairs = zip(counts, sides, strict=True)
    kept = (
        {x for x, n in own.items() if n >= _MOST * len(side)} for own, side in pairs
    )
    return set.intersection(*kept)


class Ground(NamedTuple):
    """Fits that can be compared, and what cannot be compared in them."""

    fits: list[Rhythms]
    limits: tuple[float, float]  # Hz, beyond which their filters or ranges differ
    withheld: set[str]  # quantities
    warnings: list[str]


def on_common_ground(
    sides: list[list[Rhythms]], people: list[str], between: bool, design: Array
) -> Ground:
    """Return all the fits over one range, and a warning for each difference.

    A person's fits keep the channels that they share. For a comparison ``between``
    people, they keep only those that most people have. ``design`` has a row for each
    fit, with what will be tested.
    """
    fits, warnings = [fit for side in sides for fit in side], []
    filters, withheld, confounds = find_confounds(fits, design)
    kept = _kept_sites(sides, people, between)
    left_out = [
        [
            x
            for x, key in zip(fit.ch_names, sites(fit.ch_names), strict=True)
            if key not in own
        ]
        for fit, own in zip(fits, kept, strict=True)
    ]
    if any(len(x) == len(fit.ch_names) for x, fit in zip(left_out, fits, strict=True)):
        warnings.append(
            "Some recordings have no channel in common with the others, so each kept "
            "its own channels. A difference may come from where they lie."
        )
    elif any(left_out):
        names = dict.fromkeys(x for own in left_out for x in own)
        warnings.append(
            f"The recordings differ in their channels. {some(names)} had to be left "
            f"out of {counted(sum(map(bool, left_out)), 'fit')}, which were measured "
            "again."
        )
        fits = list(map(_without, fits, left_out))
    ranges = np.array([x.settings._range for x in fits])
    low, high = ranges[:, 0].max(), ranges[:, 1].min()
    # Slopes that do not go with the design only add noise, as a narrower range would.
    if filters:
        passbands = [x._coverage.passband for x in fits]
        differ = np.ptp([x.limits for x in passbands], axis=0) > 1e-6
        shared = np.where(differ, shared_range(passbands), [0, np.inf])
        low, high = max(low, shared[0]), min(high, shared[1])
    spans = np.array([fit._spectrum.span for fit in fits])
    span = float(max(spans[:, 0].max(), low)), float(min(spans[:, 1].min(), high))
    narrowed = [_within(fit, low, high, span) for fit in fits]
    kept_ranges = np.array([x.settings._range for x in narrowed])
    cut = (kept_ranges != ranges).any(axis=0)
    if cut.any():
        warnings.append(
            "The fits differ in range, or in their filters. Only "
            f"{hertz_range(low, high)} was used: the backgrounds were measured again "
            "there, and no rhythm that reaches beyond it is compared."
        )
    limits = float(low) if cut[0] else 0.0, float(high) if cut[1] else np.inf
    return Ground(narrowed, limits, withheld, [*confounds, *warnings])


def _kept_sites(
    sides: list[list[Rhythms]], people: list[str], between: bool
) -> list[set[str]]:
    fits, kept = [fit for side in sides for fit in side], dict[str, set[str]]()
    for fit, person in zip(fits, people, strict=True):
        own = set(sites(fit.ch_names))
        kept[person] = kept.get(person, own) & own
    if between and _IMPLANTED.isdisjoint(fits[0]._kinds):
        common = common_sites(sides)
        kept = {person: own & common for person, own in kept.items()}
    return [kept[person] for person in people]


def _without(fit: Rhythms, names: list[str]) -> Rhythms:
    """Leave some channels out of a fit."""
    if not names:
        return fit
    rows = [k for k, name in enumerate(fit.ch_names) if name not in names]
    spectrum, info = fit._spectrum.of_channels(rows), pick_info(fit.info, rows, ())
    part = replace(fit, info=info, _spectrum=spectrum)
    posterior = _moved(fit, part).of_channels(rows)
    errors = posterior.deviations
    # A rhythm that lay in those channels alone is gone.
    clear = posterior.typical_heights > constants.THRESHOLD * errors[:, HEIGHT]
    clear &= posterior.estimates[:, HEIGHT] > 0
    posterior = posterior.keeping(clear | ~posterior.present)
    return replace(part, _posterior=posterior)


def _moved(whole: Rhythms, part: Rhythms) -> Posterior:
    """Move each estimate by as much as keeping a part of the spectra changes it."""
    old = part._posterior
    before = measure_again(old, whole._spectrum, whole._axis, whole._kinds)
    fewer = len(part._kinds) < len(whole._kinds)
    after = measure_again(old, part._spectrum, part._axis, part._kinds, errors=fewer)
    shifts = after[0] - before[0]
    return replace(
        old,
        estimates=old.estimates + shifts,
        deviations=after[1],
        draws=old.draws + shifts,
    )


def _within(
    fit: Rhythms, low: float, high: float, span: tuple[float, float]
) -> Rhythms:
    """Keep a range of frequencies, and fit the background over a ``span`` within it."""
    step = 1 / fit.settings.window
    bins: Array = (fit.freqs > low - step / 2) & (fit.freqs < high + step / 2)
    if bins.all() and np.allclose(fit._spectrum.span, span, rtol=0, atol=step / 2):
        return fit
    if min(bins.sum(), 2 * (span[1] - span[0]) / step) < LEAST_BINS:
        raise ValueError(
            "The fits have too few frequencies in common. Fit them all with the same "
            "fmin and fmax."
        )
    freqs, spectrum = fit.freqs[bins], fit._spectrum.of_bins(bins)
    axis = fit._axis.of_bins(bins)
    part = replace(fit, _spectrum=aperiodic_again(spectrum, axis, fit._kinds, span))
    if bins.all():
        return part
    part = replace(
        part,
        settings=replace(fit.settings, fmin=float(freqs[0]), fmax=float(freqs[-1])),
        _posterior=fit._posterior.keeping(~((fit.peaks <= low) | (fit.peaks >= high))),
    )
    return replace(part, _posterior=_moved(fit, part))
