"""Ready-made models: the paper's schemes, and resting EEG."""

from functools import partial

import mne
import numpy as np

from . import model
from ._utils import Array
from ._utils.checks import check_count, check_flag, check_option
from .model._model import Course, Part, evaluate

__all__ = ["eyes_open_closed", "paper_scheme"]

_UNIT = np.sqrt(2)  # the amplitude of white noise with unit variance, sampled at 1 Hz
_FALL, _RISE = model.ramp(10, 1), model.ramp(1, 10)
_SINES = (
    model.wave(2, 0, 20, -np.pi / 2),
    model.wave(2, 0, 10, np.pi / 2),
    model.wave(1.5, 0, 17, -np.pi / 16),
)
Courses = dict[float, float | Course]  # each band's upper limit, and its time course
_LINEAR: Courses = {0.15: _FALL, 0.35: 1.0, 0.5: _RISE}
_SINUSOIDAL: Courses = dict(zip((0.15, 0.35, 0.5), _SINES, strict=True))


def paper_scheme(
    name: str, n_channels: int = 10, *, printed: bool = False
) -> model.Model:
    """Return one of Sundararajan and Bruce's simulation schemes, sampled at 1 Hz.

    Parameters
    ----------
    name : "WN1B" | "L3B" | "S3B" | "M3B-1" | "M3B-2" | "TD1B"
        The scheme. TD1B, white noise whose amplitude falls from 10 to 1, comes from
        the authors' repository.
    n_channels : int
        The paper's p.
    printed : bool
        Whether to follow the paper's text. By default it follows the simulations
        behind its tables, in which the curves scale amplitudes and not powers, 200
        extra samples are drawn, WN1B's channels are independent, and M3B-2 has other
        curves.

    Returns
    -------
    model : Model
        Its duration in seconds is the paper's T. The true edges are 0.15 and 0.35,
        except in WN1B and TD1B, which have none.
    """
    check_option("name", name, ("WN1B", "L3B", "S3B", "M3B-1", "M3B-2", "TD1B"))
    p = check_count("n_channels", n_channels, 1)
    printed = check_flag("printed", printed)
    info = mne.create_info(p, 1.0)
    if name == "TD1B" or (name == "WN1B" and not printed):
        gain = _FALL if name == "TD1B" else 1.0
        return model.Model((model.Background(0, _UNIT),), info=info, gain=gain)

    first: Courses = {0.15: _FALL, 0.5: 1.0 if printed else _RISE}
    rest: Courses = {0.35: _SINES[printed], 0.5: _SINES[1 + printed]}
    groups: dict[str, list[tuple[int, Courses]]] = {
        "WN1B": [(p, {0.5: 1.0})],
        "L3B": [(p, _LINEAR)],
        "S3B": [(p, _SINUSOIDAL)],
        "M3B-1": [(p // 2, _LINEAR), (p, _SINUSOIDAL)],
        "M3B-2": [(p // 5, first), (p, rest)],
    }
    parts: list[Part] = []
    channels, start = np.arange(p), 0
    for stop, curves in groups[name]:
        members = (channels >= start) & (channels < stop)
        lags = start - channels if printed else channels
        lags = lags * members * (not (printed and curves is rest))
        for low, (high, curve) in zip((0, *curves), curves.items(), strict=False):
            course = partial(_root, curve) if printed else curve
            parts.append(
                model.Band(low, high, _UNIT, course=course, pattern=members, lags=lags)
            )
        start = stop
    return model.Model(tuple(parts), info=info, margin=0 if printed else 100)


def _root(curve: float | Course, u: Array) -> Array:
    return np.sqrt(evaluate("course", curve, u))


def eyes_open_closed(
    alpha: tuple[float, float] = (8.6, 11.9),
    *,
    strength: float = 1.0,
    n_blocks: int = 6,
    montage: str = "biosemi32",
    sfreq: float = 128.0,
) -> model.Model:
    """Return resting EEG in volts, with eyes open and closed in turn.

    Over a 1/f background, posterior alpha grows when the eyes close, and frontal
    activity below 4 Hz grows when they open.

    Parameters
    ----------
    alpha : tuple of float
        The alpha band in Hz.
    strength : float
        A factor on the amplitude of the alpha rhythm.
    n_blocks : int
        The number of blocks; the first has open eyes.
    montage : str
        The name of a standard montage.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    model : Model
        Its true edges are 4 Hz and the limits of ``alpha``.
    """
    cap = mne.channels.make_standard_montage(montage)
    info = mne.create_info(cap.ch_names, sfreq, "eeg").set_montage(cap)
    places = np.array([channel["loc"][:3] for channel in info["chs"]])

    def around(y: float, z: float, radius: float) -> Array:
        distances = np.linalg.norm(places - [0, y, z], axis=1)
        return np.exp(-(distances**2 - distances.min() ** 2) / (2 * radius**2))

    rhythm = model.Band(
        *alpha,
        8e-6 * strength,
        course=model.blocks(n_blocks, 0.15, 1),
        pattern=around(-0.095, 0.05, 0.05),
        coherence=0.8,
    )
    frontal, course = around(0.095, 0.04, 0.04), model.blocks(n_blocks, 1, 0.2)
    slow = model.Band(0, 4, 12e-6, course=course, pattern=frontal)
    return model.Model(
        (model.Background(1, 6e-6, spread=0.05), rhythm, slow), info=info
    )
