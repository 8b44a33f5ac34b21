"""What a method must provide; the rest of the pipeline is shared."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .modulation import Modulation
from .null import Null
from .series import Array, Series
from .settings import Grid, Outline, Settings


class Edge(NamedTuple):
    """A significant candidate."""

    bin: int  # counted from the lowest bin used
    row: int  # of the evidence that showed it
    width: int  # in bins
    pvalue: float


class Estimator(ABC):
    """A discrepancy and a null model, fitted to one recording.

    A *sample* is the recording or a replicate, in whatever form suits the method.
    *Curves* have shape (n_pools, n_widths, n_bins), with NaN where no candidate is;
    the first pool is the discrepancy that users see.
    """

    skipped_bins: ClassVar[int]  # at each end of the spectrum
    decimates: ClassVar[bool]  # whether the sampling rate may be lowered first
    counts_replicates: ClassVar[bool]  # whether p is the plain share of replicates
    caveat: ClassVar[str]  # what a reader of the results must know
    families: ClassVar[tuple[slice, ...]]  # of pools, in the order of the search
    summary: ClassVar[str]  # for a methods paragraph

    observed: Any
    draw_spans: Array  # the span of each window that draws resample
    draw_block: int  # how many of those windows overlap

    def __init__(self, series: Series, settings: Settings) -> None:
        self.settings, self.grid = settings, Grid.of(settings)
        self.n_channels = len(series.data)

    @classmethod
    def fold(cls, values: Array) -> Array:
        """Take each family's largest pool, giving (n_families * n_widths, n_bins)."""
        return np.vstack([values[family].max(axis=0) for family in cls.families])

    @staticmethod
    @abstractmethod
    def default_range(outline: Outline, fmin: float | None) -> tuple[float, float]:
        """Return the default frequency range in Hz."""

    @staticmethod
    @abstractmethod
    def default_size(outline: Outline) -> int:
        """Return the default window in samples."""

    @staticmethod
    @abstractmethod
    def default_hop(size: int) -> float:
        """Return the default step in samples."""

    @staticmethod
    @abstractmethod
    def default_widths(outline: Outline, window: float, extent: int) -> Array:
        """Return the default widths in bins, for a range ``extent`` bins long."""

    @staticmethod
    @abstractmethod
    def bins_needed(width: int) -> int:
        """Return the least extent that holds a candidate at this width."""

    @staticmethod
    @abstractmethod
    def cost(
        grid: Grid, outline: Outline, n_threads: int, n_edges: int
    ) -> tuple[float, float]:
        """Estimate the bytes held, and the operations of one replicate."""

    @staticmethod
    @abstractmethod
    def draw_recording(
        series: Series, settings: Settings, rng: np.random.Generator
    ) -> Array:
        """Draw samples from the fitted null, in the units and shape of ``series``."""

    @staticmethod
    @abstractmethod
    def unit(settings: Settings) -> str:
        """Name the unit of the discrepancy."""

    @abstractmethod
    def replicate(self, rng: np.random.Generator) -> Any:
        """Draw a sample from the null."""

    @abstractmethod
    def curves(self, sample: Any, counts: Array | None = None) -> Array:
        """Compute the curves, taking each resampled window ``counts`` times."""

    @abstractmethod
    def components(self, sample: Any, bins: Array, widths: Array) -> Array:
        """Compute the lower triangle of each edge's matrix, (n_edges, n_entries)."""

    @abstractmethod
    def evidence(self, curves: Array, null: Null) -> Array:
        """Return the curves whose peaks are edges, as ``fold`` shapes them."""

    @abstractmethod
    def search(self, curves: Array, null: Null) -> list[Edge]:
        """Find the significant edges, in order of frequency."""

    @abstractmethod
    def reaches(self, edges: list[Edge]) -> Array:
        """Return how many bins each edge may be moved by refinement."""

    @abstractmethod
    def component_widths(self, bins: Array, width: int) -> Array:
        """Choose the width for each edge's components; ``width`` is the single W."""

    @abstractmethod
    def modulation(self) -> Modulation:
        """Return the recording's log-power fluctuations."""
