"""Fill in the defaults, and refuse settings that cannot work."""

import math
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from .methods import get_method
from .settings import Grid, Outline, Request, Settings, check_number

_MIN_SIZE = 16  # samples in a window
_ROUNDING = 1e-6


def resolve_range(request: Request, outline: Outline) -> tuple[float, float]:
    """Return the lowest and highest frequency to use, in Hz."""
    nyquist = outline.sfreq / 2
    for name, value in (("fmin", request.fmin), ("fmax", request.fmax)):
        if value is not None and value > nyquist * (1 + _ROUNDING):
            raise ValueError(
                f"{name} ({value} Hz) is above the Nyquist frequency; "
                f"choose {nyquist:g} Hz or less."
            )
    low, high = get_method(request.method).default_range(outline, request.fmin)
    return (
        low if request.fmin is None else request.fmin,
        high if request.fmax is None else request.fmax,
    )


def resolve(request: Request, outline: Outline) -> Settings:
    """Turn a request into settings for the outlined recording."""
    method, sfreq = get_method(request.method), outline.sfreq
    size = _window_size(request, outline)
    window = size / sfreq
    hop = method.default_hop(size) if request.step is None else request.step * sfreq
    hop = max(round(hop), 1)
    if np.maximum((outline.lengths - size) // hop + 1, 0).sum() < 2:
        raise ValueError(
            f"step ({request.step} s) leaves one window, in which nothing can vary; "
            f"use a step of {window:g} s or less."
        )
    fmin, fmax = resolve_range(request, outline)
    # A bin within a quarter step of a limit counts, so that odd rates lose none.
    low = max(math.ceil(fmin * window - 0.25), method.skipped_bins)
    high = min(math.floor(fmax * window + 0.25), size // 2 - method.skipped_bins)
    if request.widths is None:
        widths = np.maximum(method.default_widths(outline, window, high - low), 2)
    else:
        widths = np.round(np.array(request.widths) * window).astype(int)
        if widths.min() < 1:
            raise ValueError(
                f"widths must span at least one frequency bin ({1 / window:g} Hz); "
                "widen them, or lengthen the window."
            )
    needed = method.bins_needed(widths.min())
    if request.widths is not None:
        needed = max(needed, 2 * widths.max())
    if high - low < needed:
        raise ValueError(
            f"The range {fmin:g}-{fmax:g} Hz holds no candidate edge: fmin and fmax "
            f"must be at least {needed / window:g} Hz apart, with a width on each side "
            "of an edge. Widen the range, or use narrower widths and a longer window."
        )
    widths = np.unique(widths[2 * widths <= high - low])
    return Settings(
        method=request.method,
        sfreq=float(sfreq),
        fmin=low / window,
        fmax=high / window,
        window=window,
        step=hop / sfreq,
        widths=tuple((widths / window).tolist()),
        standardize=bool(request.standardize),
        n_bootstraps=int(request.n_bootstraps),
        n_draws=int(request.n_draws),
        alpha=float(request.alpha),
        seed=request.seed,
    )


def _window_size(request: Request, outline: Outline) -> int:
    sfreq, lengths = outline.sfreq, outline.lengths
    if request.window is None:
        size = max(get_method(request.method).default_size(outline), _MIN_SIZE)
        n_needed = 4 if outline.neural else 3
    else:
        size, n_needed = round(request.window * sfreq), 2
        if size < _MIN_SIZE:
            raise ValueError(
                f"window ({request.window} s) is too short: it needs {_MIN_SIZE} "
                f"samples, which is {_MIN_SIZE / sfreq:g} s."
            )
    usable = int(lengths[lengths >= size].sum())
    if usable < n_needed * size:
        swapped = outline.n_channels > lengths.sum()
        raise ValueError(
            f"The recording is too short: it needs at least "
            f"{n_needed * size / sfreq:g} s ({n_needed * size} samples) in clean "
            f"stretches of one window ({size / sfreq:g} s) or more, and has "
            f"{usable / sfreq:g} s; the longest lasts {lengths.max() / sfreq:g} s. "
            "Use more data or a shorter window."
            + (" Are the channels on the first axis?" if swapped else "")
        )
    return size


@dataclass(frozen=True)
class Limits:
    """The most memory (GB) and arithmetic (operations) that a request may need."""

    max_memory: float
    max_work: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, Real) and value == math.inf):
                check_number(name, value, 0)

    def enforce(
        self, request: Request, outline: Outline, n_threads: int, n_edges: int = 0
    ) -> None:
        """Raise, naming a setting that would fit, if the request is too large.

        With ``n_edges``, judge the contributions to that many edges instead.
        """

        def cost(request: Request, outline: Outline) -> tuple[float, float]:
            settings = resolve(request, outline)
            method = get_method(request.method)
            size, work = method.cost(Grid.of(settings), outline, n_threads, n_edges)
            size += 12 * outline.n_channels * float(outline.lengths.sum())
            return size / 1e9, work * settings.n_bootstraps

        def fits(request: Request, outline: Outline) -> bool:
            try:
                memory, work = cost(request, outline)
            except ValueError:
                return False
            return memory <= self.max_memory and work <= self.max_work

        memory, work = cost(request, outline)
        if memory <= self.max_memory and work <= self.max_work:
            return
        options = _cheaper(request, outline)
        remedy = next((text for text, *option in options if fits(*option)), None)
        raise ValueError(
            f"This request needs about {memory:.2g} GB of memory and {work:.1e} "
            f"operations; the limits are max_memory={self.max_memory:g} and "
            f"max_work={self.max_work:g}. "
            + (f"It would fit with {remedy}" if remedy else "Pick fewer channels")
            + (" in compute_bands" if remedy and n_edges else "")
            + ", or raise the limit."
        )


def _cheaper(request: Request, outline: Outline) -> list[tuple]:
    """List cheaper requests, mildest first, each with its description."""
    settings = resolve(request, outline)
    options: list[tuple] = []
    for share in (1, 0.5, 0.25, 0.1, 0.05):
        fmax = float(f"{settings.fmax * share:.2g}")
        for fraction in (16, 4):
            step = float(f"{max(settings.window / fraction, settings.step):.2g}")
            cheaper, text = replace(request, step=step), f"step={step:g}"
            if share < 1 and fmax > settings.fmin:
                cheaper, text = replace(cheaper, fmax=fmax), f"{text}, fmax={fmax:g}"
            options.append((text, cheaper, outline))
    for n_halvings in range(1, 12):
        n_times = int(outline.lengths.sum()) >> n_halvings
        step = float(f"{settings.window / 4 / 1.6**n_halvings:.2g}")
        step = max(step, settings.step)
        options.append(
            (
                f"step={step:g} and {n_times / outline.sfreq:.3g} s of data (tmax)",
                replace(request, step=step),
                replace(outline, lengths=np.array([n_times])),
            )
        )
    return options
