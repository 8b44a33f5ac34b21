"""Time courses: functions of u, which runs from 0 to 1 over the recording."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._base.checks import check_count, check_number
from .._base.types import Array

Course = Callable[[Array], Array]


def blocks(n: int, first: float = 0.0, second: float = 1.0) -> Course:
    """Alternate between two levels, as eyes that open and close do.

    Parameters
    ----------
    n : int
        The number of blocks in the recording.
    first, second : float
        The level of the first block, and of the second.

    Returns
    -------
    course : callable
        A function of rescaled time.
    """
    levels = check_number("first", first), check_number("second", second)
    return partial(_blocks, check_count("n", n, 1), *levels)


def ramp(start: float, stop: float) -> Course:
    """Go in a straight line.

    Parameters
    ----------
    start, stop : float
        The level at the start of the recording, and at its end.

    Returns
    -------
    course : callable
        A function of rescaled time.
    """
    return partial(_ramp, check_number("start", start), check_number("stop", stop))


def wave(
    cycles: float, low: float = 0.0, high: float = 1.0, phase: float = 0.0
) -> Course:
    """Follow a sine.

    Parameters
    ----------
    cycles : float
        The number of cycles in the recording.
    low, high : float
        The lowest and highest level.
    phase : float
        The phase at the start, in radians.

    Returns
    -------
    course : callable
        A function of rescaled time.
    """
    for name, value in dict(cycles=cycles, low=low, high=high, phase=phase).items():
        check_number(name, value)
    return partial(_wave, cycles, low, high, phase)


def _blocks(n: int, first: float, second: float, u: Array) -> Array:
    return np.where(np.minimum(u * n, n - 1).astype(int) % 2, second, first)


def _ramp(start: float, stop: float, u: Array) -> Array:
    return start + (stop - start) * u


def _wave(cycles: float, low: float, high: float, phase: float, u: Array) -> Array:
    return low + (high - low) * (1 + np.sin(2 * np.pi * cycles * u + phase)) / 2


def evaluate(name: str, course: float | Course, u: Array) -> Array:
    """Return the values of a constant or a course at ``u``."""
    values = np.asarray(course(u) if callable(course) else course, float)
    if values.shape not in ((), u.shape) or not np.isfinite(values).all():
        raise ValueError(
            f"{name} must be a finite number, or a function that returns one for each "
            "element of its argument u."
        )
    return np.broadcast_to(values, u.shape)
