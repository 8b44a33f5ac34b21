"""Check arguments, with errors that name the cause."""

import importlib
import math
import os
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path
from types import ModuleType

import numpy as np

from . import PathLike, Seed


def check_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf
) -> float:
    """Return ``value`` as a float, if it lies strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {type(value).__name__}.")
    if not low < float(value) < high:
        rule = f" and above {low:g}" if math.isfinite(low) else ""
        rule += f" and below {high:g}" if math.isfinite(high) else ""
        raise ValueError(f"{name} must be finite{rule}, got {value}.")
    return float(value)


def check_count(name: str, value: object, least: int) -> int:
    """Return ``value`` as an int, if it is at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {type(value).__name__}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, got {value}.")
    return int(value)


def check_option(name: str, value: object, options: Iterable[object]) -> None:
    """Raise unless ``value`` is one of ``options``."""
    if not any(value is o or (isinstance(value, str) and value == o) for o in options):
        choices = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {choices}, got {value!r}.")


def check_flag(name: str, value: object) -> bool:
    """Return ``value``, if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def make_seed(rng: Seed) -> int:
    """Reduce any accepted ``rng`` to one integer that reproduces the result."""
    if rng is None or isinstance(rng, np.random.SeedSequence):
        rng = np.random.default_rng(rng)
    if isinstance(rng, np.random.Generator | np.random.RandomState):
        return int.from_bytes(rng.bytes(6), "little")
    if isinstance(rng, bool) or not isinstance(rng, Integral):
        raise TypeError(
            "rng must be None, an integer or a numpy.random.Generator, "
            f"got {type(rng).__name__}."
        )
    return check_count("rng", rng, 0)


def as_path(fname: PathLike) -> Path:
    """Check the type of a file name, and expand a leading tilde."""
    if not isinstance(fname, str | os.PathLike):
        raise TypeError(f"fname must be a path, got {type(fname).__name__}.")
    return Path(fname).expanduser()


def require(package: str) -> ModuleType:
    """Import an optional package, or say how to get it."""
    try:
        return importlib.import_module(package)
    except ImportError:
        raise ImportError(
            f"This needs {package}: pip install {package.replace('_', '-')}"
        ) from None
