"""The default search for edges: a spectrogram, a statistic, a test and a placement."""

from functools import cache, partial

import numpy as np

from ...._base.threads import DRAWS, REPLICATES, Runner, spawn
from ...._base.types import Array
from ...._planning.settings import Grid, Settings
from ...._spectra.series import Series
from ...._spectra.spectrogram import MAIN_LOBE, NEPERS
from ...stats.candidates import Candidates, as_curves, cosine_weights, scan
from ...stats.cohort import summary_of
from ...stats.decision import LEAST_SWING, Decision
from ...stats.null import standardise
from ...stats.placement import Placed, Swings, place
from ...stats.prewhiten import Prewhitened
from ...stats.stopping import doubtful_levels, stages
from ..interface import Findings, Occasion, curves_of
from .frames import Frames
from .null import PhaseSurrogates, Replicates
from .statistic import Contrasts, shared_variance

N_COMPONENTS = 10


def find_edges(
    series: Series, settings: Settings, runner: Runner, occasion: Occasion
) -> Findings:
    """Test every band and step, and place those that pass."""
    grid, p = Grid.of(settings), len(series.data)
    # A mixture of channels with long lags is a comb filter, with bands of its own. Only
    # in a brain are the lags known to be short.
    white = Prewhitened(series, grid, N_COMPONENTS if occasion.neural else 0)
    candidates = scan(grid.n_bins, grid.widths, occasion.neural)
    frames, contrasts, swings = Frames(white), Contrasts(candidates), Swings(white)
    blocks = white.blocks(white.gain())
    moments = frames.moments(contrasts, blocks)[0]
    plain = frames.moments(contrasts, blocks, weighted=False)[0, 2] / (
        frames.n_frames - 1
    )
    replicates = Replicates(
        PhaseSurrogates(blocks, white.size, white.size),
        partial(frames.moments, contrasts),
        frames.n_frames,
        settings,
        REPLICATES,
    )
    del blocks
    weights = _by_signal(moments, candidates, p) ** 2 + 1e-20
    values, noise = [_pool(moments, candidates, p)], np.zeros(plain.shape)

    @cache
    def placed(k: int) -> Placed:
        one, rng = candidates.take([k]), spawn(settings.seed, DRAWS, k)
        profile = swings.profile(one, weights[k].astype(float))
        return place(one, profile, grid, settings.n_draws, rng)

    most = settings.n_bootstraps
    for n in stages(settings.alpha, most) if occasion.may_stop else [most]:
        for drawn in replicates.between(len(values) - 1, n, runner, "Null replicates"):
            values.append(_pool(drawn, candidates, p))
            noise += drawn[2]
        excess = plain - noise / n / cosine_weights(frames.n_frames).sum()
        excess = np.average(excess, 1, weights) * contrasts.units.prod(axis=0)
        decibels, scores = (
            np.sqrt(excess.clip(0)) / NEPERS,
            standardise(np.sqrt(values)),
        )
        # What the subtraction of a line leaves behind comes and goes faintly.
        scores[
            0, _near_lines(candidates, settings, occasion) & (decibels < LEAST_SWING)
        ] = 0
        decision = Decision(
            settings, occasion.neural, candidates, scores, values[0], decibels, placed
        )
        if n < most:
            strict, lax = map(decision.choose, doubtful_levels(settings.alpha, n))
            if strict == lax:
                break

    found, summary = decision.edges(), None
    if occasion.for_group:
        own = swings.comodulogram()
        summary = summary_of(candidates, scores, decibels, own, occasion.neural)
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


def _near_lines(
    candidates: Candidates, settings: Settings, occasion: Occasion
) -> Array:
    lines = (occasion.lines.freqs - settings.fmin) * settings.window
    lows, highs = candidates.limits.T[..., None]
    return np.any((lines > lows - MAIN_LOBE) & (lines < highs + MAIN_LOBE), axis=1)
