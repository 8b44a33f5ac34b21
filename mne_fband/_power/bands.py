"""Settle in which bands one person's power is measured, and whether it can be."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._edges.band_results import FrequencyBands, GroupBands
from .._group.result import GroupRhythms
from .._recording.channels import is_neural
from .._recording.source import Selection
from .._rhythms.method.posterior import frequency_of
from .._rhythms.method.window import ALPHA
from .._rhythms.reading import is_wide_enough
from .._rhythms.result import Rhythms
from .._spectra.settings import CENTRES
from .._spectra.spectrogram import band_widths
from .._utils import Array, Picks
from .._utils.checks import check_number
from .._utils.mne_api import Instance
from .._utils.statistics import mean_of
from .._utils.text import hertz_range

Fixed: TypeAlias = Mapping[str, tuple[float, float]]
Single: TypeAlias = Rhythms | FrequencyBands | Fixed | Sequence[str] | str | None
Bands: TypeAlias = Single | GroupRhythms | GroupBands
Fallback: TypeAlias = bool | Fixed
ANCHORED = "anchored"
_CLASSICAL = dict(
    delta=(1.0, 4.0), theta=(4.0, 8.0), alpha=(8.0, 13.0), beta=(13.0, 30.0),
    gamma=(30.0, 45.0),
)  # fmt: skip
MEASURES = ("absolute", "relative", "db", "above_background", "above_background_db")
BandLimits = tuple[float, float]


class PersonalBand(NamedTuple):
    """A band, as the table's columns."""

    band: str
    low: float
    high: float
    origin: str  # "rhythm", "edges", "anchored" or "fixed"


def check_limits(name: str, limits: object) -> tuple[float, float]:
    """Return two frequencies in order."""
    if not isinstance(limits, Sequence | np.ndarray) or np.shape(limits) != (2,):
        raise ValueError(
            f"{name} must be its (low, high) limits in Hz, got {limits!r}. get_band "
            "returns None for a band that was not found."
        )
    low = check_number(f"The lower limit of {name}", limits[0], -1e-9)
    return low, check_number(f"The upper limit of {name}", limits[1], low)


def standing_in(fit: Rhythms, fallback: Fallback) -> dict[str, PersonalBand]:
    """Return the bands that stand in for missing ones."""
    if isinstance(fallback, bool):
        return anchored(fit) if fallback else {}
    if not isinstance(fallback, Mapping):
        raise TypeError("fallback must be True, False or a dictionary of limits in Hz.")
    return {
        x: PersonalBand(x, *check_limits(x, limits), "fixed")
        for x, limits in fallback.items()
    }


def anchored(fit: Rhythms) -> dict[str, PersonalBand]:
    """Stretch the classical bands by the person's alpha centre, if there is one.

    A band is cut to the fitted range, if that leaves half of it.
    """
    k = fit._find_fundamental("alpha")
    centre = np.nan if k is None else frequency_of(fit._posterior.estimates[k])
    factor, origin = (centre / ALPHA.start, ANCHORED) if centre > 0 else (1.0, "fixed")
    low, high = np.clip(fit.settings._range, *fit._coverage.passband.flat)
    bands = {}
    for name, limits in _CLASSICAL.items():
        whole = factor * np.array(limits)
        cut = whole.clip(low, high)
        first, last = (cut if 2 * np.ptp(cut) >= np.ptp(whole) else whole).tolist()
        bands[name] = PersonalBand(name, first, last, origin)
    return bands


def span_of(
    inst: Instance, bands: Bands, picks: Picks
) -> tuple[Selection, float | None, float | None]:
    """Return what to read, and the fmin and fmax of a fit that covers these bands."""
    if isinstance(bands, Rhythms | FrequencyBands):
        settings = bands.settings
        if picks is None and set(bands.ch_names) <= set(inst.ch_names):
            picks = [x for x in bands.ch_names if x not in inst.info["bads"]]
        selection = Selection(picks, proj=bands._coverage.selection.proj)
        return selection, settings.fmin, min(settings.fmax, inst.info["sfreq"] / 2)
    if not (isinstance(bands, Mapping) and bands and is_neural(inst.info)):
        return Selection(picks), None, None
    limits = np.array([check_limits(*each) for each in bands.items()])
    limits = limits.clip(inst.info["highpass"], inst.info["lowpass"])
    low, high = limits.min(), limits.max()
    return Selection(picks), low if low < 1 else None, high if high > 45 else None


def personal_bands(
    fit: Rhythms, source: Single, fallback: dict[str, PersonalBand]
) -> tuple[list[PersonalBand], Callable[[str], PersonalBand | None]]:
    """List the bands, and return a function that finds one by name."""
    result, origin = source if isinstance(source, Rhythms) else fit, "rhythm"
    limits: Fixed
    if isinstance(source, str) and source == ANCHORED:
        bands = anchored(fit)
        return list(bands.values()), bands.get
    if isinstance(source, FrequencyBands):
        origin = "edges"
        limits = {name or hertz_range(*x): x for name, x in source._partition()}
    elif isinstance(source, Mapping):
        origin = "fixed"
        limits = {str(name): check_limits(name, x) for name, x in source.items()}
    elif source is None or isinstance(source, Rhythms):
        limits = dict(zip(result.labels, map(tuple, result.bands), strict=True))
    else:
        names = [source] if isinstance(source, str) else source
        rows = {name: result._find_fundamental(name) for name in names}
        limits = {x: tuple(result.bands[k]) for x, k in rows.items() if k is not None}
        fallback = {name: x for name, x in fallback.items() if name in names}
    start, stop, step = fit.freqs[0], fit.freqs[-1], 1 / fit.settings.window

    def within_fit(
        name: str, ends: Sequence[float] | Array, origin: str
    ) -> PersonalBand | None:
        low, high = map(float, ends)
        # A fitted limit, or the end of a search, may lie a little outside.
        if origin != "fixed":
            low, high = max(low, start - step / 2), min(high, stop + step / 2)
        band = PersonalBand(name, float(low), float(high), origin)
        return band if high - low > 1e-9 else None

    def lookup(name: str) -> PersonalBand | None:
        if name in limits:
            return within_fit(name, limits[name], origin)
        known = name not in fallback or name in CENTRES
        k = result._find_fundamental(name) if origin == "rhythm" and known else None
        if k is not None:
            return within_fit(name, result.bands[k], origin)
        return fallback.get(name)

    found = map(lookup, dict.fromkeys([*limits, *fallback]))
    return sorted(filter(None, found), key=lambda band: band.low), lookup


class Problem(NamedTuple):
    """Why a band has no value in one recording."""

    text: str = ""
    far: bool = False  # whether it lies well outside what was fitted


class Spectrum(NamedTuple):
    """Densities in squared units per Hz."""

    freqs: Array
    power: Array  # (n_channels, n_bins)
    background: Array  # the same; NaN where none was fitted
    slack: float  # Hz by which a band may pass the range that its share refers to

    def measure(self, band: BandLimits, total: BandLimits) -> Array:
        """Return the (n_measures, n_channels) ``MEASURES`` of one band."""
        power, background = (self._sum(x, band) for x in (self.power, self.background))
        inside = band[0] >= total[0] - self.slack and band[1] <= total[1] + self.slack
        share = power / (self._sum(self.power, total) if inside else np.nan)
        levels = 10 * np.log10([power, power / background])
        return np.array([power, share, levels[0], power - background, levels[1]])

    def averaged(self, regions: list[Array]) -> "Spectrum":
        """Average the channels of each region, which gives NaN if it has none."""
        power, background = (
            np.array([mean_of(values[rows]) for rows in regions])
            for values in (self.power, self.background)
        )
        return self._replace(power=power, background=background)

    def _sum(self, values: Array, band: BandLimits) -> Array:
        widths = band_widths(self.freqs, np.array([band]))[:, 0]
        return values[:, widths > 1e-9] @ widths[widths > 1e-9]


class Measurable:
    """The frequencies of one fit, which are the same in all its conditions."""

    def __init__(self, fit: Rhythms) -> None:
        self._step, coverage = 1 / fit.settings.window, fit._coverage
        self._passband, self._nyquist = coverage.passband, fit.info["sfreq"] / 2
        density = fit._conditions[0].density if fit._conditions else fit._density
        assert density is not None
        lowest = density.freqs[0]
        # Slower waves than this do not fit into one window.
        lowest = min(lowest, fit.freqs[0] - self._step / 2) if lowest else self._step
        self._held = lowest, fit.freqs[-1] + self._step / 2
        self.mains = coverage.lines[coverage.lines.mains].within(*fit.settings._range)
        low, high = np.clip(fit.settings._range, *self._passband.limits).tolist()
        self.fitted = low, high
        self._has_background = is_wide_enough(
            fit.settings, self._passband.flat, is_neural(fit.info)
        )

    def spectrum(self, version: Rhythms) -> Spectrum:
        """Return a condition's spectra, with the background in place of mains lines."""
        assert version._density is not None
        freqs, decibels = version._density
        fitted = version._spectrum.power[1]
        background = np.array([np.interp(freqs, version.freqs, x) for x in fitted])
        known = freqs > version.freqs[0] - self._step
        power = np.where(self.mains.mask(freqs) & known, background, decibels)
        background[:, ~(known & self._has_background)] = np.nan
        return Spectrum(
            freqs, 10 ** (power / 10), 10 ** (background / 10), 0.51 * self._step
        )

    def why_not(self, name: str, band: BandLimits) -> Problem:
        """Say why a fixed band has no value, if it has none."""
        (low, high), passband = band, self._passband
        start = f"The band {name} ({hertz_range(low, high)}) reaches outside"
        if low < self._nyquist and passband.spoils((low, min(high, self._nyquist))):
            return Problem(
                f"{start} the pass band of the filters ({passband.describe()}). Give "
                "limits within that, or filter less."
            )
        if (beyond := max(self._held[0] - low, high - self._held[1])) < 1e-6:
            return Problem()
        return Problem(
            f"{start} the {hertz_range(*self._held)} that the fit holds, after any "
            "filters. Narrow it, or fit with a higher fmax, or for lower frequencies "
            "with a longer window.",
            beyond > self._step,
        )
