"""What a method that finds edges offers, and what it returns."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..._base.threads import Runner
from ..._base.types import Array
from ..._planning.settings import Grid, Outline, Plan, Request, Settings
from ..._spectra.lines import Lines
from ..._spectra.series import Series
from ..._stats.bands.found import Curves, EdgeSet
from ..stats.cohort import Summary
from ..stats.components import ChannelTest, Targets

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
        targets: Targets,
        pairs: Sequence[str],
        runner: Runner,
    ) -> list[ChannelTest]:
        """Prepare a test for each of ``pairs``, which :meth:`describe` lists."""

    def draw_null(
        self, series: Series, settings: Settings, rng: np.random.Generator
    ) -> Array:
        """Draw samples from the fitted null, in the units and shape of ``series``."""

    def describe(self, settings: Settings) -> Wording:
        """Put the method into words."""


def curves_of(values: Array, width: float) -> Curves:
    """Keep what figures need of (1 + n_replicates, n_widths, n_bins) statistics."""
    null = values[1:]
    return Curves(
        discrepancy=values[0].astype(float),
        null_mean=null.mean(axis=0, dtype=float),
        null_sd=null.std(axis=0, ddof=1, dtype=float),
        null_envelope=np.quantile(null, [0.025, 0.975], axis=0),
        null_draws=null[:_N_SHOWN].copy(),
        width=width,
    )
