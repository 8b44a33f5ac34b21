"""Every fit's numbers for each rhythm, also where the rhythm was not found."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._recording.channels.names import match_channels, sites
from .._rhythms.method.quantities import (
    APERIODIC,
    HIGH,
    LOW,
    MEASURED,
    N_QUANTITIES,
    PEAK,
    POWER,
)
from .._rhythms.method.stored import Remainder
from .._rhythms.result.rhythms import Rhythms
from .._spectra.segments import correlations
from .._spectra.spectrogram import band_widths
from .._stats.estimates.intervals import mean_of
from .confounds import ABSOLUTE, off_scale
from .ground import Ground
from .results.people import rows_of, shared_rhythms


class Measures(NamedTuple):
    """One rhythm, or the background, in some fits."""

    label: str
    values: Array  # (n_fits, n_quantities), of MEASURED or APERIODIC
    shows: Array  # (n_fits, 1), whether the rhythm shows; no column for the background
    maps: Array  # (n_fits, n_sites): heights or exponents; NaN without that channel
    draws: list[Array]  # each fit's own, if they were asked for


class Measurer:
    """Reads the same quantities off each of some fits, which belong to ``people``."""

    def __init__(self, ground: Ground, people: list[str], n_draws: int = 0) -> None:
        self._ground, self._people, self._n_draws = ground, np.array(people), n_draws
        self._fits = fits = ground.fits
        self._off_scale = off_scale(fits)
        self._remainders: dict[int, Remainder] = {}
        # Every electrode that any fit has, under one of its names.
        named = (zip(sites(x.ch_names), x.ch_names, strict=True) for x in fits)
        self.ch_names = list(dict(x for own in named for x in own).values())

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
            shown = [
                x._posterior.estimates[k]
                for x, k in zip(self._fits, rows, strict=True)
                if k >= 0 and x._posterior.present[k]
            ]
            if not shown or len(set(self._people[rows >= 0])) < least:
                continue
            usual = np.mean(shown, axis=0)
            if low <= usual[LOW] and usual[HIGH] <= high:
                own = self._rhythm(label, rows, usual[[LOW, HIGH]], rng)
                found.append((usual[PEAK], own))
        return [own for _, own in sorted(found, key=lambda each: each[0])]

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
            own, fit = shows & (self._people == self._people[k]), self._fits[k]
            like = (estimates[own].mean(0), mean_of(maps[own])) if own.any() else usual
            scores = np.append(0, rng.standard_normal(self._n_draws))
            table, heights = self._remainder(k).measure(
                like[0], match_channels(like[1], self.ch_names, fit.ch_names), scores
            )
            values[k], draws[k] = table[0], table[1:]
            maps[k] = self._spread(fit, heights)
        plain = [
            _band_power(fit, limits, own[:, POWER] - power, rng)
            for fit, own, power in zip(self._fits, draws, values[:, POWER], strict=True)
        ]
        table = np.c_[values, [x[0] for x in plain], shows]
        table = self._withhold(table, [*MEASURED, "prevalence"])
        maps = maps * np.nan if "height" in self._ground.withheld else maps
        draws = [np.c_[own, x[1:]] for own, x in zip(draws, plain, strict=True)]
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
