"""Every fit's numbers for each rhythm, also where the rhythm was not found."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._recording.channels.names import sites
from ..._rhythms.method.quantities import N_QUANTITIES
from ..._rhythms.method.stored import Remainder
from ..._rhythms.result.rhythms import Rhythms
from ..._stats.estimates.intervals import mean_of
from .people import rows_of, shared_rhythms


class Measures(NamedTuple):
    """One rhythm, or the background, in some fits."""

    label: str
    values: Array  # (n_fits, n_quantities); a rhythm's last says whether it shows
    maps: Array  # (n_fits, n_sites): heights or exponents; NaN without that channel
    draws: list[Array]  # each fit's own, if they were asked for


class Measurer:
    """Reads the same quantities off each of some fits, which belong to ``people``."""

    def __init__(
        self, fits: list[Rhythms], people: list[str], n_draws: int = 0
    ) -> None:
        self._fits, self._people, self._n_draws = fits, np.array(people), n_draws
        self._remainders: dict[int, Remainder] = {}
        keys = [sites(fit.ch_names) for fit in fits]
        every = dict.fromkeys(key for own in keys for key in own)
        self.sites = {key: k for k, key in enumerate(every)}
        self._columns = [[self.sites[key] for key in own] for own in keys]

    def background(self) -> Measures:
        """Return the exponents and offsets."""
        maps = np.full((len(self._fits), len(self.sites)), np.nan)
        for row, fit, columns in zip(maps, self._fits, self._columns, strict=True):
            row[columns] = fit.channel_exponents
        values = np.array([fit._aperiodic[0] for fit in self._fits])
        draws = [fit._aperiodic[1 : 1 + self._n_draws] for fit in self._fits]
        return Measures("background", values, maps, draws)

    def rhythms(self, least: int, rng: np.random.Generator) -> list[Measures]:
        """Return the rhythms that at ``least`` so many people have, slowest first."""
        found = [
            self._rhythm(label, rows, rng)
            for label, rows in self._matches()
            if len(set(self._people[rows >= 0])) >= least
            and any(
                k >= 0 and x._posterior.present[k]
                for x, k in zip(self._fits, rows, strict=True)
            )
        ]
        return sorted(found, key=lambda each: np.nan_to_num(mean_of(each.values)[0]))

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

    def _rhythm(self, label: str, rows: Array, rng: np.random.Generator) -> Measures:
        n, listed = len(rows), rows >= 0
        estimates = np.full((n, N_QUANTITIES + 1), np.nan)
        maps, shows = np.full((n, len(self.sites)), np.nan), listed.copy()
        draws = [np.empty(0)] * n
        for k in np.flatnonzero(listed).tolist():
            fit, row = self._fits[k], rows[k]
            estimates[k] = fit._posterior.estimates[row]
            maps[k, self._columns[k]] = fit._posterior.topographies[row]
            draws[k] = fit._posterior.draws[: self._n_draws, row, :N_QUANTITIES]
            # A condition lists every rhythm of its recording.
            shows[k] = fit._posterior.present[row]
        values = estimates[:, :N_QUANTITIES].copy()
        usual = np.median(estimates[shows], axis=0), mean_of(maps[shows])
        for k in np.flatnonzero(~listed).tolist():
            own, columns = shows & (self._people == self._people[k]), self._columns[k]
            like = (estimates[own].mean(0), mean_of(maps[own])) if own.any() else usual
            scores = np.append(0, rng.standard_normal(self._n_draws))
            table, maps[k, columns] = self._remainder(k).measure(
                like[0], like[1][columns], scores
            )
            values[k], draws[k] = table[0], table[1:]
        return Measures(label, np.c_[values, shows], maps, draws)

    def _remainder(self, k: int) -> Remainder:
        if k not in self._remainders:
            fit = self._fits[k]
            self._remainders[k] = Remainder(
                fit._posterior, fit._spectrum, fit._axis, fit._kinds
            )
        return self._remainders[k]
