"""The default search for edges: a spectrogram, a statistic, a test and a placement."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..._spectra.lines import Lines
from ..._spectra.settings import (
    Grid,
    Outline,
    Range,
    Request,
    Settings,
    choose_factor,
    choose_hop,
    choose_range,
    choose_size,
    choose_widths,
    make_settings,
    short_size,
    usual_range,
    usual_size,
)
from ..._spectra.spectrogram import MAIN_LOBE, NEPERS
from ..._utils import LANES, Array
from ..._utils.threads import DRAWS, REPLICATES, Runner, spawn
from .decision import (
    HELD_BYTES,
    LEAST_SWING,
    Decision,
    Findings,
    doubtful_levels,
    stages,
    standardise,
    summary_of,
)
from .edges import SearchData, Wording, curves_of
from .placement import LogPower, Placed, place
from .prewhiten import (
    Frames,
    PhaseSurrogates,
    Prewhitened,
    Replicates,
    count_pieces,
    reduced_size,
)
from .statistic import (
    Candidates,
    Contrasts,
    as_curves,
    cosine_weights,
    scan,
    shared_variance,
)

N_COMPONENTS = 10
_NEURAL_WIDTHS = (1.5, 2.0, 3.0, 4.0, 5.5, 8.0, 11.0)  # Hz


def find_edges(data: SearchData, settings: Settings, runner: Runner) -> Findings:
    """Test every band and step, and place those that pass."""
    series, grid, p = data.series, Grid.of(settings), len(data.series.data)
    # A mixture of channels with long lags is a comb filter, with bands of its own. Only
    # in a brain are the lags known to be short.
    white = Prewhitened(series, grid, N_COMPONENTS if data.neural else 0)
    candidates = scan(grid.n_bins, grid.widths, data.neural)
    frames, contrasts, swings = Frames(white), Contrasts(candidates), LogPower(white)
    blocks = white.blocks(white.gain())
    moments = frames.moments(contrasts, blocks)[0]
    plain = frames.moments(contrasts, blocks, weighted=False)[0, 2] / (
        frames.n_frames - 1
    )
    surrogates = PhaseSurrogates(blocks, white.size, white.size)
    measure = partial(frames.moments, contrasts)
    replicates = Replicates(surrogates, measure, frames.n_frames, settings, REPLICATES)
    del blocks
    weights = _by_signal(moments, candidates, p) ** 2 + 1e-20
    values, noise = [_pool(moments, candidates, p)], np.zeros(plain.shape)

    @cache
    def placed(k: int) -> Placed:
        one, rng = candidates.take([k]), spawn(settings.seed, DRAWS, k)
        profile = swings.profile(one, weights[k].astype(float))
        return place(one, profile, grid, settings.n_draws, rng)

    most, near_lines = settings.n_bootstraps, _near(data.lines, candidates, settings)
    for n in stages(settings.alpha, most) if data.may_stop else [most]:
        for drawn in replicates.between(len(values) - 1, n, runner, "Null replicates"):
            values.append(_pool(drawn, candidates, p))
            noise += drawn[2]
        excess = plain - noise / n / cosine_weights(frames.n_frames).sum()
        excess = np.average(excess, 1, weights) * contrasts.units.prod(axis=0)
        decibels = np.sqrt(excess.clip(0)) / NEPERS
        scores = standardise(np.sqrt(values))
        # What the subtraction of a line leaves behind comes and goes faintly.
        scores[0, near_lines & (decibels < LEAST_SWING)] = 0
        decision = Decision(
            settings, data.neural, candidates, scores, values[0], decibels, placed
        )
        if n < most:
            strict, lax = map(decision.choose, doubtful_levels(settings.alpha, n))
            if strict == lax:
                break

    found, summary = decision.edges(), None
    if data.for_group:
        comodulogram = swings.comodulogram()
        summary = summary_of(candidates, scores, decibels, comodulogram, data.neural)
    chosen = [x.candidate for x in decision.choose(settings.alpha)]
    width = max(candidates.widths[chosen], default=grid.widths[-1]) / settings.window
    curves = as_curves(candidates, np.array(values), grid.widths, grid.n_bins)
    return Findings(found, curves_of(curves, float(width)), summary, n)


def _by_signal(moments: Array, candidates: Candidates, n_channels: int) -> Array:
    """Return the (n_candidates, n_signals) statistic."""
    values = shared_variance(moments)
    # Even short lags tilt a mixture, which could pass for a step.
    values[candidates.is_step, n_channels:] = 0
    return values


def _pool(moments: Array, candidates: Candidates, n_channels: int) -> Array:
    """Take the root mean square, in which channels and components count alike."""
    parts = np.hsplit(_by_signal(moments, candidates, n_channels) ** 2, [n_channels])
    return np.sqrt(np.mean([x.mean(axis=1) for x in parts if x.size], axis=0))


def _near(lines: Lines, candidates: Candidates, settings: Settings) -> Array:
    bins = (lines.freqs - settings.fmin) * settings.window
    lows, highs = candidates.limits.T[..., None]
    return np.any((bins > lows - MAIN_LOBE) & (bins < highs + MAIN_LOBE), axis=1)


def plan(request: Request, outline: Outline) -> Settings:
    """Step by a part of a window, at the lowest rate that holds the range."""
    size = choose_size(request, outline, _window(usual_size(outline), outline))
    factor = choose_factor(size, _choose_range(request, outline, size).high)
    size, outline = size // factor, outline.decimated(factor)
    window = size / outline.sfreq
    hop = choose_hop(request, outline, size, _hop(size, outline.neural))
    used = _choose_range(request, outline, size)
    default = _default_widths(outline.neural, window, used.high - used.low)
    widths = choose_widths(request, window, used, default, lambda width: 2 * width)
    grid = Grid(size, hop, used.low, used.high, widths)
    return make_settings(request, outline.sfreq, grid)


def in_same_range(settings: Settings, outline: Outline) -> Settings:
    """Return this method's settings for the samples and the range of a fit."""
    sfreq = settings.sfreq
    size = _window(Grid.of(settings).size, replace(outline, sfreq=sfreq))
    window = size / sfreq
    low = math.ceil(settings.fmin * window - 1e-6)
    high = int(settings.fmax * window + 1e-6)
    widths = np.maximum(_default_widths(outline.neural, window, high - low), 2)
    return replace(
        settings,
        method="relative",
        fmin=low / window,
        fmax=high / window,
        window=window,
        step=max(round(_hop(size, outline.neural)), 1) / sfreq,
        widths=tuple(
            (np.unique(widths.clip(None, (high - low) // 2)) / window).tolist()
        ),
    )


def _window(size: int, outline: Outline) -> int:
    """Shorten a window, as a brain's rhythms come and go too fast for a long one."""
    return min(size, short_size(outline)) if outline.neural else size


def _hop(size: int, neural: bool) -> float:
    """Overlap more in other signals, which have few windows."""
    return size / (2 if neural else 8)


def _choose_range(request: Request, outline: Outline, size: int) -> Range:
    return choose_range(request, outline.sfreq, size, usual_range(request, outline), 1)


def _default_widths(neural: bool, window: float, extent: int) -> Array:
    """Use Hz for brain signals; otherwise go from a third of the range down."""
    if neural:
        return np.round(np.array(_NEURAL_WIDTHS) * window + 1e-3).astype(int)
    finer = extent // (8 * 3 ** np.arange(10))
    return np.r_[extent // 3, extent // 4, finer[finer >= 8]]


def cost(
    grid: Grid, outline: Outline, n_threads: int, n_edges: int
) -> tuple[float, float]:
    """Count the transforms and the kernels."""
    p, size = outline.n_channels, reduced_size(grid.size, grid.high)
    lanes = LANES * -(-(p + min(p, N_COMPONENTS)) // LANES)
    n_times = float(outline.lengths.sum()) * size / grid.size
    n_windows = float(outline.lengths.sum()) / grid.hop
    cells, n_pieces = n_windows * grid.n_bins, count_pieces(n_windows / 2, 100)
    memory = 12 * lanes * n_times + 2 * HELD_BYTES
    per_thread = LANES * (12 * n_times + 8 * cells)  # of a thread
    # Weighted by ten, since the long transform runs that much slower than the kernels.
    work = lanes * (25 * n_times + 5 * n_windows * size) * np.log2(size)
    if n_edges:
        memory += 8 * lanes * cells + 8 * LANES * p * n_windows
        per_thread += 8 * lanes * cells / n_pieces + 60 * n_edges * p**2
        work += 30 * n_edges * p**2 * n_windows * grid.widths.max()
    else:
        work += 30 * lanes * cells * len(grid.widths)
        memory += 2400 * lanes * grid.n_bins * len(grid.widths) * (n_pieces > 1)
    return memory + n_threads * per_thread, work / n_pieces


def describe(settings: Settings) -> Wording:
    """Put the method into words."""
    return Wording(
        summary="a relative form of the discrepancy of Sundararajan and Bruce (2025): "
        "the variance over time that a band's contrasts of log power with its two "
        "flanks share, or that of an abrupt step. It was tested against the largest "
        "score of phase-randomised surrogates (Prichard and Theiler 1994), which "
        "corrects for the whole search. Each edge was placed where the swing in dB "
        "that follows its band falls to half",
        caveat="An edge marks a change in how power or coherence varies over time. A "
        "rhythm that never varies has none, and artefacts that come and go have their "
        "own.",
        unit="unitless",
        tested="score",
        options="",
        few_replicates="nothing can be significant",
        pairs=("all", "lagged"),
    )
