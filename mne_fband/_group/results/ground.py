"""Put fits on common ground, so that only the brain can make them differ."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..._base.text import counted, hertz_range, some
from ..._base.types import Array
from ..._recording.channels.names import sites
from ..._recording.channels.picks import pick_info
from ..._rhythms.method import constants
from ..._rhythms.method.defaults import LEAST_BINS
from ..._rhythms.method.quantities import HEIGHT
from ..._rhythms.method.stored import aperiodic_again, measure_again
from ..._rhythms.result.rhythms import Rhythms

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


def on_common_ground(
    sides: list[list[Rhythms]], people: list[str], between: bool
) -> tuple[list[Rhythms], list[str]]:
    """Return all the fits over one range, and a warning for each difference.

    A person's fits keep the channels that they share. For a comparison ``between``
    people, they keep only those that most people have.
    """
    fits, warnings = [fit for side in sides for fit in side], []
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
    ranges = list(dict.fromkeys((x.settings.fmin, x.settings.fmax) for x in fits))
    low, high = max(x[0] for x in ranges), min(x[1] for x in ranges)
    spans = np.array([fit._spectrum.span for fit in fits])
    span = float(spans[:, 0].max()), float(spans[:, 1].min())
    narrowed = [_within(fit, low, high, span) for fit in fits]
    if any(
        new.settings != old.settings for new, old in zip(narrowed, fits, strict=True)
    ):
        warnings.append(
            f"The fits differ in range ({some(hertz_range(*x) for x in ranges)}), as "
            f"filters and sampling rates can make them. Only {hertz_range(low, high)} "
            "was used, and the backgrounds were measured again there."
        )
    return narrowed, warnings + _other_differences(fits, low, high)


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


def _other_differences(fits: list[Rhythms], low: float, high: float) -> list[str]:
    warnings = []
    if len(windows := _distinct(f"{x.settings.window:.3g} s" for x in fits)) > 1:
        warnings.append(
            f"The fits differ in their windows ({some(windows)}). A shorter window "
            "makes a narrow rhythm look lower and wider. Fit all with the same window."
        )
    if len({tuple(np.isnan(x._spectrum.bend)) for x in fits}) > 1:
        warnings.append(
            "Only some fits have a knee or a floor, which changes what the exponent "
            "and the offset mean. Fit all with the same Background."
        )
    # A filter's roll-off reaches about an octave into what it passes.
    corners = _distinct(
        (
            f"a high-pass at {x.info['highpass']:.3g} Hz"
            * (2 * x.info["highpass"] > low),
            f"a low-pass at {x.info['lowpass']:.3g} Hz" * (x.info["lowpass"] <= high),
        )
        for x in fits
    )
    if len(corners) > 1:
        named = (" and ".join(filter(None, own)) or "none" for own in corners)
        warnings.append(
            "The recordings differ in the filters at the ends of the range "
            f"({some(named)}). That can move the exponent, and rhythms near those "
            "ends. Filter all alike, or fit a narrower range."
        )
    return warnings


def _distinct(values: Iterable) -> list:
    return list(dict.fromkeys(values))


def _without(fit: Rhythms, names: list[str]) -> Rhythms:
    """Move each estimate by as much as leaving out some channels changes it."""
    if not names:
        return fit
    rows = [k for k, name in enumerate(fit.ch_names) if name not in names]
    old, whole = fit._posterior, fit._spectrum
    spectrum, info = whole.of_channels(rows), pick_info(fit.info, rows, ())
    shifts, errors = measure_again(old, spectrum, fit._axis, info.get_channel_types())
    shifts -= measure_again(old, whole, fit._axis, fit._kinds)[0]
    posterior = replace(
        old.of_channels(rows),
        estimates=old.estimates + shifts,
        deviations=errors,
        draws=old.draws + shifts,
    )
    # A rhythm that lay in those channels alone is gone.
    clear = posterior.typical_heights > constants.THRESHOLD * errors[:, HEIGHT]
    clear &= posterior.estimates[:, HEIGHT] > 0
    posterior = posterior.keeping(clear | ~posterior.present)
    return replace(fit, info=info, _posterior=posterior, _spectrum=spectrum)


def _within(
    fit: Rhythms, low: float, high: float, span: tuple[float, float]
) -> Rhythms:
    """Keep a range of frequencies, and fit the law over a ``span`` within it."""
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
    fit = replace(fit, _spectrum=aperiodic_again(spectrum, axis, fit._kinds, span))
    if bins.all():
        return fit
    return replace(
        fit,
        settings=replace(fit.settings, fmin=float(freqs[0]), fmax=float(freqs[-1])),
        _posterior=fit._posterior.keeping(~((fit.peaks <= low) | (fit.peaks >= high))),
    )
