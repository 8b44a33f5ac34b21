"""What a method that finds edges offers, and what it returns."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._base.threads import Runner
from .._base.types import Array
from .._planning.settings import Grid, Outline, Plan, Request, Settings
from .._spectra.lines import Lines
from .._stats.bands.found import Curves, Edge, EdgeSet, single_width
from .._stats.bootstrap.null import Null, critical_value
from .._stats.edges.components import ChannelTest
from .._stats.edges.group_test import Summary
from .._stats.edges.modulation import PlacedEdges
from .._stats.edges.resampling import Draws
from .._stats.signals.series import Series

_N_SHOWN = 50  # replicates kept for plotting


class Findings(NamedTuple):
    """The outcome of a search."""

    found: EdgeSet
    curves: Curves
    summary: Summary | None  # for a group's test, if it was asked for
    n_replicates: int


class Occasion(NamedTuple):
    """What a search knows besides its settings."""

    neural: bool  # whether the signal is a brain's
    for_group: bool
    may_stop: bool  # before ``n_bootstraps`` replicates, once the edges are settled
    lines: Lines  # which have been subtracted, but may have left a trace


class Wording(NamedTuple):
    """What users are told of a method."""

    summary: str  # for a methods paragraph
    caveat: str  # what a reader of the results must know
    unit: str  # of the discrepancy
    tested: str  # the curve that decides: "score" or "discrepancy"
    options: str  # any settings of its own, for the methods paragraph
    few_replicates: str  # what too few replicates do to the test
    pairs: tuple[str, ...]  # the kinds of pair that it can test


class Method(Protocol):
    """The functions of a method's folder."""

    def plan(self, request: Request, outline: Outline) -> Plan:
        """Fill in the defaults."""

    def cost(
        self, grid: Grid, outline: Outline, n_threads: int, n_edges: int
    ) -> tuple[float, float]:
        """Estimate the bytes held, and the operations of one replicate."""

    def count_replicates(self, alpha: float, correction: str) -> int:
        """Return the default number of replicates for a test of channels."""

    def count_pools(self) -> int:
        """Return how many curves a replicate gives at each width."""

    def find_edges(
        self,
        series: Series,
        settings: Settings,
        runner: Runner,
        occasion: Occasion,
    ) -> Findings:
        """Test, locate and resample the edges."""

    def channel_tests(
        self,
        series: Series,
        settings: Settings,
        bins: Array,
        width: int,
        pairs: Sequence[str],
        runner: Runner,
    ) -> list[ChannelTest]:
        """Prepare to test channels at ``bins``; ``width`` is the paper's single W.

        Each of ``pairs`` is one that :meth:`describe` lists, and gets a test.
        """

    def draw_null(
        self, series: Series, settings: Settings, rng: np.random.Generator
    ) -> Array:
        """Draw samples from the fitted null, in the units and shape of ``series``."""

    def describe(self, settings: Settings) -> Wording:
        """Put the method into words."""


def gather(
    settings: Settings,
    null: Null,
    edges: list[Edge],
    fit: PlacedEdges,
    draws: Draws,
    summary: Summary | None,
    narrow: Array | None = None,
) -> Findings:
    """Convert a search from bins to Hz, and keep what figures need of its null."""
    grid = Grid.of(settings)
    found = EdgeSet(
        edges=(grid.low + fit.positions) / settings.window,
        pvalues=np.array([edge.pvalue for edge in edges]),
        draws=(grid.low + draws.positions) / settings.window,
        stability=draws.stability,
        depths=fit.depths,
        extents=fit.extents,
        freqs=np.arange(grid.low, grid.high + 1) / settings.window,
        widths=np.array(settings.widths),
        scores=null.score(null.observed).max(axis=0),
        threshold=critical_value(null.maxima, settings.alpha),
        narrow=np.ones(len(grid.widths), bool) if narrow is None else narrow,
        tests=np.reshape([(edge.score, edge.threshold) for edge in edges], (-1, 2)),
    )
    n = len(grid.widths)
    shown = null.held[:, 0, :n]
    curves = Curves(
        discrepancy=null.observed[0, :n].astype(float),
        null_mean=null.mean[0, :n].copy(),
        null_sd=shown.std(axis=0, ddof=1, dtype=float),
        null_envelope=np.quantile(shown, [0.025, 0.975], axis=0),
        null_draws=shown[:_N_SHOWN].copy(),
        width=single_width(edges, grid.widths) / settings.window,
    )
    return Findings(found, curves, summary, len(null.maxima))
