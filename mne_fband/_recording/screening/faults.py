"""Faults that show from one sample to the next: flat runs, spikes and jumps."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..io.source import Span

FLAT_SECONDS, FLAT_SAMPLES = 0.1, 16  # a flat stretch lasts at least both
_HUGE = 100  # times a channel's median step between samples
_ISOLATED = 20  # times the median step of the surrounding samples
_AROUND = 32  # samples on each side that are its surroundings
_JUMP, _SUDDEN = 8, 3  # times the median step, and times the largest one around it

Finding = tuple[int, Span]  # a channel, and where


class Faults(NamedTuple):
    """What has been found."""

    flats: list[Finding]
    spikes: list[Finding]
    jumps: list[Finding]  # of most channels at once; their spans are empty

    @classmethod
    def of(cls, segment: int, first: int, data: Array, least: int) -> "Faults":
        """Search some samples; a flat run needs ``least`` of them."""
        if data.shape[1] < FLAT_SAMPLES:
            return cls([], [], [])
        steps = np.diff(data, axis=1)
        # A straight line, such as a column of times, is as empty as a flat one.
        straight = np.ptp(steps, axis=1) <= 1e-7 * np.abs(steps[:, 0])
        steps = np.abs(steps, out=steps)
        still = (steps <= 1e-12 * np.abs(data[:, 1:])) | straight[:, None]
        typical = np.median(steps[:, :: max(steps.shape[1] // 1000, 1)], axis=1)
        steps /= np.where(typical > 0, typical, np.inf)[:, None]
        return cls(
            _flat_runs(still, min(least, data.shape[1]), segment, first),
            _spikes(data, steps, segment, first),
            _jumps(steps, segment, first),
        )


def _flat_runs(still: Array, least: int, segment: int, first: int) -> list[Finding]:
    found = []
    for channel in np.flatnonzero(still.sum(axis=1) >= least - 1):
        turns = np.flatnonzero(np.diff(still[channel], prepend=False, append=False))
        runs = turns.reshape(-1, 2) + np.array([first, first + 1])
        for start, stop in runs[runs[:, 1] - runs[:, 0] >= least].tolist():
            found.append((int(channel), Span(segment, start, stop)))
    return found


def _spikes(data: Array, steps: Array, segment: int, first: int) -> list[Finding]:
    """List the huge steps whose surroundings are quiet."""
    found = []
    for channel in np.flatnonzero(steps.max(axis=1) > _HUGE):
        row = steps[channel]
        huge = np.flatnonzero(row > _HUGE)
        for run in np.split(huge, np.flatnonzero(np.diff(huge) > _AROUND) + 1):
            start, stop = int(run[0]), int(run[-1]) + 1
            sides = row[max(start - _AROUND, 0) : start], row[stop : stop + _AROUND]
            around = max((np.median(x) for x in sides if len(x)), default=np.inf)
            near = data[channel, max(start - _AROUND, 0) : stop + _AROUND]
            # An epileptic spike takes several samples to rise.
            sudden = np.abs(np.diff(near)).max() > np.ptp(near) * 0.45
            if (
                sudden
                and stop - start < _AROUND
                and row[run].max() > _ISOLATED * around
            ):
                span = Span(segment, first + start + 1, first + max(stop, start + 1))
                found.append((int(channel), span))
    return found


def _jumps(steps: Array, segment: int, first: int) -> list[Finding]:
    """List the single steps that most channels take together, as after a pause."""
    large, found = steps > _JUMP, []
    shared = np.flatnonzero(2 * large.sum(axis=0) > len(steps))
    shared = shared[(shared >= _AROUND // 2) & (shared < steps.shape[1] - 2)]
    here, before = (np.median(steps[:, x], axis=0) for x in (shared, shared - 1))
    for k in shared[here > _SUDDEN * before].tolist():
        start = max(k - _AROUND, 0)
        sizes = np.median(steps[:, start : k + _AROUND], axis=0)
        if sizes[k - start] > _SUDDEN * np.delete(sizes, k - start).max():
            span = Span(segment, first + k + 1, first + k + 1)
            found += [(int(channel), span) for channel in np.flatnonzero(large[:, k])]
    return found
