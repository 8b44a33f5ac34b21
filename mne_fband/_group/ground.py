"""Put fits on common ground, and read the same numbers off each.

Recordings may differ in channels, filters, windows and scale. None of that may pass for
a difference between brains.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median_low
from typing import NamedTuple

import numpy as np

from .._recording.channels import at_sites, match_channels, pick_info, sites
from .._recording.passband import shared_range
from .._rhythms.method import constants
from .._rhythms.method.measure import Remainder, aperiodic_again, measure_again
from .._rhythms.method.posterior import Posterior
from .._rhythms.method.quantities import (
    APERIODIC,
    BANDWIDTH,
    CENTER,
    HEIGHT,
    HIGH,
    LOW,
    MEASURED,
    N_QUANTITIES,
    PEAK,
    POWER,
)
from .._rhythms.reading import LEAST_BINS
from .._rhythms.result import Rhythms
from .._spectra.segments import correlations
from .._spectra.spectrogram import band_widths
from .._utils import Array
from .._utils.statistics import mean_of
from .._utils.text import Notice, counted, hertz_range, notices, some
from .people import rows_of, shared_rhythms

CONFOUND = "confound"  # the kind of the warnings with which a summary opens
ABSOLUTE = ("power", "band_power", "offset", "floor")  # which follow a signal's unit
_WRONG_UNIT = 30.0  # dB, halfway to a factor of a thousand
_OTHER_SCALE = 6.0  # dB, a factor of two
_OTHER_CORNER = 1.1  # a ratio of frequencies
_OTHER_WINDOW = 1.2  # a ratio of lengths
COMMON = 3 / 4  # of a side's fits, so that one person's bad channel costs nobody else
_IMPLANTED = {"seeg", "ecog", "dbs"}  # whose names mean another place in each person


def off_scale(fits: list[Rhythms]) -> Array:
    """Mark the fits whose signal is too large or small to be in the others' unit."""
    return _is_off_scale(_levels(fits))


def _is_off_scale(levels: Array) -> Array:
    return np.abs(levels - median_low(levels)) > _WRONG_UNIT


def tell_off_scale(fits: list[Rhythms], names: list[str]) -> list[Notice]:
    """Name those recordings."""
    levels = _levels(fits)
    if not (wrong := _is_off_scale(levels)).any():
        return []
    factor = 10 ** ((np.median(levels[wrong]) - median_low(levels)) / 20)
    text = (
        f"The amplitude of {{names}} is about {float(f'{factor:.1g}'):g} times that of "
        "the others, as when a file states the wrong unit. Their powers and offsets "
        "count in no mean and no test. Correct the unit, and fit again."
    )
    return [Notice(CONFOUND, text, dict.fromkeys(np.array(names)[wrong]))]


class Confounds(NamedTuple):
    """What goes with a design."""

    filters: bool
    withheld: set[str]  # the quantities that cannot be compared
    warnings: list[Notice]


def find_confounds(fits: list[Rhythms], design: Array) -> Confounds:
    """Find the differences in filters, scale and windows that a design predicts.

    ``design`` has a row for each fit.
    """

    def explained(values: Array) -> Array:
        """Return the least and the most that the design predicts."""
        fitted = design @ np.linalg.lstsq(design, values)[0]
        return np.array([fitted.min(axis=0), fitted.max(axis=0)])

    withheld, texts = set[str](), []
    # A corner matters from where its slope begins, and only within the fitted range.
    ranges = np.array([x.settings._range for x in fits])
    passed = np.clip(
        [x._coverage.passband.clear for x in fits], ranges.min(), ranges.max()
    )
    corners = np.exp(explained(np.log(passed)))
    if filters := bool((corners[1] > _OTHER_CORNER * corners[0]).any()):
        wide, narrow = corners[[0, 1], [0, 1]], corners[[1, 0], [0, 1]]
        texts.append(
            "The filters go with the design: some recordings are clear of them over "
            f"about {hertz_range(*wide)}, and others over {hertz_range(*narrow)}. Only "
            "the shared range was used, but the data may have been treated differently "
            "in other ways too."
        )
    levels = _levels(fits)
    if (gap := np.ptp(explained(levels))) > _OTHER_SCALE:
        texts.append(
            "The signal's scale goes with the design: its median density differs by "
            f"{gap:.0f} dB. If amplifiers, references or units differ, so will every "
            "power and offset. Heights and frequencies do not depend on the scale."
        )
    if n := int(_is_off_scale(levels).sum()):
        texts.append(
            f"The powers and offsets of {counted(n, 'fit')} are not used, as the scale "
            "is far from that of the others. Check the units."
        )
    windows = [x.settings.window for x in fits]
    if np.ptp(explained(np.log(windows))) > np.log(_OTHER_WINDOW):
        withheld |= {*MEASURED, *APERIODIC, "prevalence"} - {"center"}
        listed = some(dict.fromkeys(f"{x:.3g} s" for x in windows))
        texts.append(
            f"The windows ({listed}) go with the design. A shorter one makes a rhythm "
            "look lower and wider, so only the centres are compared. Fit all with the "
            "same window."
        )
    if len({tuple(np.isnan(x._spectrum.bend)) for x in fits}) > 1:
        withheld |= set(APERIODIC)
        texts.append(
            "Only some fits have a knee or a floor, which changes what the exponent "
            "means, so the backgrounds are not compared. Fit all with the same "
            "Background."
        )
    return Confounds(filters, withheld, [Notice(CONFOUND, text) for text in texts])


def cautions(warnings: list[Notice]) -> dict[str, str]:
    """Return the entry with which a summary opens, if there is a confound."""
    text = " ".join(x for x in notices("other", warnings) if x.kind == CONFOUND)
    return {"Caution": text} if text else {}


def _levels(fits: list[Rhythms]) -> Array:
    """Return each fit's median density in dB, over the frequencies that all have."""
    low, high = max(x.freqs[0] for x in fits), min(x.freqs[-1] for x in fits)
    shared = [(x.freqs >= low) & (x.freqs <= high) for x in fits]
    spectra = zip((x._spectrum.power[0] for x in fits), shared, strict=True)
    return np.array([np.median(x[:, bins] if bins.any() else x) for x, bins in spectra])


def common_sites(sides: list[list[Rhythms]]) -> set[str]:
    """Return the electrodes that most fits of every side have."""
    counts = [Counter(x for fit in side for x in sites(fit.ch_names)) for side in sides]
    pairs = zip(counts, sides, strict=True)
    kept = (
        {x for x, n in count.items() if n >= COMMON * len(side)}
        for count, side in pairs
    )
    return set.intersection(*kept)


class CommonGround(NamedTuple):
    """Fits that can be compared, and what cannot be compared in them."""

    fits: list[Rhythms]
    limits: tuple[float, float]  # Hz, beyond which their filters or ranges differ
    withheld: set[str]  # quantities
    warnings: list[str]


def on_common_ground(
    sides: list[list[Rhythms]], people: list[str], between: bool, design: Array
) -> CommonGround:
    """Return all the fits over one range, and a warning for each difference.

    A person's fits keep the channels that they share. For a comparison ``between``
    people, they keep only those that most people have. ``design`` has a row for each
    fit, with what will be tested.
    """
    fits, warnings = [fit for side in sides for fit in side], []
    filters, withheld, confounds = find_confounds(fits, design)
    kept = _kept_sites(sides, people, between)
    pairs = zip(fits, kept, strict=True)
    left_out = [at_sites(fit.ch_names, shared, False) for fit, shared in pairs]
    if any(len(x) == len(fit.ch_names) for x, fit in zip(left_out, fits, strict=True)):
        warnings.append(
            "Some recordings have no channel in common with the others, so each kept "
            "its own channels. A difference may come from where they lie."
        )
    elif any(left_out):
        names = dict.fromkeys(x for dropped in left_out for x in dropped)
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
        clear = np.where(differ, shared_range(passbands), [0, np.inf])
        low, high = max(low, clear[0]), min(high, clear[1])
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
    return CommonGround(narrowed, limits, withheld, [*confounds, *warnings])


def _kept_sites(
    sides: list[list[Rhythms]], people: list[str], between: bool
) -> list[set[str]]:
    fits, kept = [fit for side in sides for fit in side], dict[str, set[str]]()
    for fit, person in zip(fits, people, strict=True):
        electrodes = set(sites(fit.ch_names))
        kept[person] = kept.get(person, electrodes) & electrodes
    if between and _IMPLANTED.isdisjoint(fits[0]._kinds):
        common = common_sites(sides)
        kept = {person: electrodes & common for person, electrodes in kept.items()}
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
    """Move each estimate by as much as keeping a part of the spectra changes it.

    A rhythm that is then no band any more cannot be measured in that part, and is gone.
    """
    old = part._posterior
    before = measure_again(old, whole._spectrum, whole._axis, whole._kinds)
    fewer = len(part._kinds) < len(whole._kinds)
    after = measure_again(old, part._spectrum, part._axis, part._kinds, errors=fewer)
    shifts = after[0] - before[0]
    estimates, draws = old.estimates + shifts, old.draws + shifts
    low, high = estimates[:, [LOW]], estimates[:, [HIGH]]
    middles = estimates[:, [PEAK, CENTER]]
    lost = np.any((middles < low) | (middles > high), axis=1)
    lost |= estimates[:, BANDWIDTH] <= 0
    moved = replace(old, estimates=estimates, deviations=after[1], draws=draws)
    return moved.keeping(~lost)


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


class Measures(NamedTuple):
    """One rhythm, or the background, in some fits."""

    label: str
    values: Array  # (n_fits, n_quantities), of MEASURED or APERIODIC
    shows: Array  # (n_fits, 1), whether the rhythm shows; no column for the background
    maps: Array  # (n_fits, n_sites): heights or exponents; NaN without that channel
    draws: list[Array]  # each fit's own, if they were asked for


class GroupMeasurer:
    """Reads the same quantities off each of some fits, which belong to ``people``."""

    def __init__(
        self, ground: CommonGround, people: list[str], n_draws: int = 0
    ) -> None:
        self._ground, self._people, self._n_draws = ground, np.array(people), n_draws
        self._fits = fits = ground.fits
        self._off_scale = off_scale(fits)
        self._remainders: dict[int, Remainder] = {}
        # Every electrode that any fit has, under one of its names.
        named = (zip(sites(x.ch_names), x.ch_names, strict=True) for x in fits)
        self.ch_names = list(dict(x for pairs in named for x in pairs).values())

    def background(self) -> Measures:
        """Return the exponents and offsets."""
        maps = np.array([self._spread(x, x.channel_exponents) for x in self._fits])
        values = np.array([fit._aperiodic[0] for fit in self._fits])
        draws = [fit._aperiodic[1 : 1 + self._n_draws] for fit in self._fits]
        maps = maps * np.nan if "exponent" in self._ground.withheld else maps
        values = self._withhold(values, APERIODIC)
        return Measures("background", values, values[:, :0], maps, draws)

    def rhythms(self, least: int, rng: np.random.Generator) -> list[Measures]:
        """Return the rhythms that at ``least`` so many people have, slowest first."""
        found, (low, high) = [], self._ground.limits
        for label, rows in self._matches():
            listed = zip((x._posterior for x in self._fits), rows, strict=True)
            shown = [x.estimates[k] for x, k in listed if k >= 0 and x.present[k]]
            if not shown or len(set(self._people[rows >= 0])) < least:
                continue
            usual = np.mean(shown, axis=0)
            if low <= usual[LOW] and usual[HIGH] <= high:
                measures = self._rhythm(label, rows, usual[[LOW, HIGH]], rng)
                found.append((usual[PEAK], measures))
        return [measures for _, measures in sorted(found, key=lambda each: each[0])]

    def _spread(self, fit: Rhythms, values: Array) -> Array:
        return match_channels(values, fit.ch_names, self.ch_names)

    def _withhold(self, values: Array, names: Sequence[str]) -> Array:
        unknown = np.outer(self._off_scale, np.isin(names, ABSOLUTE))
        unknown |= np.isin(names, list(self._ground.withheld))
        return np.where(unknown, np.nan, values)

    def _matches(self) -> Iterator[tuple[str, Array]]:
        fits, seen = self._fits, set()
        # The conditions of one fit share their rhythms, wherever these have moved.
        alone = len({fit._identity for fit in fits}) == 1
        matched = {} if alone else shared_rhythms(fits)
        # One person's lesser alpha is not another's.
        labels = [x for fit in fits for x in fit.labels if len(set(self._people)) == 1]
        for label in dict.fromkeys([*matched, *labels]):
            if (rows := matched.get(label)) is None:
                rows = rows_of(fits, label)
                taken = np.any([rows == x for x in matched.values()], axis=0)
                rows = np.where(taken, -1, rows)
            if tuple(rows) not in seen:
                seen.add(tuple(rows))
                yield label, rows

    def _rhythm(
        self, label: str, rows: Array, limits: Array, rng: np.random.Generator
    ) -> Measures:
        n, listed = len(rows), rows >= 0
        estimates = np.full((n, N_QUANTITIES + 1), np.nan)
        maps, shows = np.full((n, len(self.ch_names)), np.nan), listed.copy()
        draws = [np.empty(0)] * n
        for k in np.flatnonzero(listed).tolist():
            fit, row = self._fits[k], rows[k]
            estimates[k] = fit._posterior.estimates[row]
            maps[k] = self._spread(fit, fit._posterior.topographies[row])
            draws[k] = fit._posterior.draws[: self._n_draws, row, :N_QUANTITIES]
            # A condition lists every rhythm of its recording.
            shows[k] = fit._posterior.present[row]
        values = estimates[:, :N_QUANTITIES].copy()
        usual = np.median(estimates[shows], axis=0), mean_of(maps[shows])
        for k in np.flatnonzero(~listed).tolist():
            visits, fit = shows & (self._people == self._people[k]), self._fits[k]
            like = usual
            if visits.any():
                like = estimates[visits].mean(axis=0), mean_of(maps[visits])
            scores = np.append(0, rng.standard_normal(self._n_draws))
            table, heights = self._remainder(k).measure(
                like[0], match_channels(like[1], self.ch_names, fit.ch_names), scores
            )
            values[k], draws[k] = table[0], table[1:]
            maps[k] = self._spread(fit, heights)
        powers = zip(self._fits, draws, values[:, POWER], strict=True)
        plain = [_band_power(fit, limits, x[:, POWER] - y, rng) for fit, x, y in powers]
        table = np.c_[values, [x[0] for x in plain], shows]
        table = self._withhold(table, [*MEASURED, "prevalence"])
        maps = maps * np.nan if "height" in self._ground.withheld else maps
        draws = [np.c_[drawn, x[1:]] for drawn, x in zip(draws, plain, strict=True)]
        return Measures(label, table[:, :-1], table[:, -1:], maps, draws)

    def _remainder(self, k: int) -> Remainder:
        if k not in self._remainders:
            fit = self._fits[k]
            self._remainders[k] = Remainder(
                fit._posterior, fit._spectrum, fit._axis, fit._kinds
            )
        return self._remainders[k]


def _band_power(
    fit: Rhythms, limits: Array, deviations: Array, rng: np.random.Generator
) -> Array:
    """Return the channels' mean level of a band in dB, and then its draws.

    ``deviations`` are those of the draws of the rhythm's own power.
    """
    spectrum, widths = fit._spectrum, band_widths(fit.freqs, limits[None])[:, 0]
    power, background = 10 ** (spectrum.power / 10) * widths
    power = np.where(spectrum.mask > 0, background, power)
    level = 10 * np.log10(power.sum(axis=1)).mean()
    if not len(deviations):
        return np.array([level])
    errors = spectrum.errors[1] * background.sum(axis=0) / background.sum()
    noise = rng.normal(
        0, np.sqrt(errors @ correlations(len(errors)) @ errors), len(deviations)
    )
    share = min(np.mean(background.sum(axis=1) / power.sum(axis=1)), 1)
    return level + np.r_[0, share * noise + (1 - share) * np.nan_to_num(deviations)]
