"""What the two methods offer, and whether a request is too large for one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from .._spectra.settings import Grid, Outline, Request, Settings
from .._spectra.spectrogram import Series
from .._utils import Array
from .._utils.checks import check_number, check_option
from .._utils.threads import Runner
from . import meba
from .meba.statistic import draw_white_null
from .method import search
from .method.channels import channel_tests
from .method.components import ChannelTest
from .method.decision import Findings
from .method.edges import SearchData, Wording
from .method.prewhiten import draw_null

MAX_MEMORY = 4.0  # GB
MAX_WORK = 2e14  # operations: some tens of minutes on one core
_FOR_THREADS = 0.45  # the share of the memory up to which threads are added
_GROUP_BYTES = 32  # for each value of a replicate, in a subject's and the group's test


class Method(NamedTuple):
    """The functions that a method offers."""

    plan: Callable[[Request, Outline], Settings]  # fills in the defaults
    # The bytes held and the operations of a replicate, for some threads and edges.
    cost: Callable[[Grid, Outline, int, int], tuple[float, float]]
    find_edges: Callable[[SearchData, Settings, Runner], Findings]
    channel_tests: Callable[..., list[ChannelTest]]  # one for each kind of pairs
    draw_null: Callable[[Series, Settings, np.random.Generator], Array]
    describe: Callable[[Settings], Wording]


METHODS = {
    "relative": Method(
        plan=search.plan,
        cost=search.cost,
        find_edges=search.find_edges,
        channel_tests=channel_tests,
        draw_null=draw_null,
        describe=search.describe,
    ),
    "meba": Method(
        plan=meba.plan,
        cost=meba.cost,
        find_edges=meba.find_edges,
        channel_tests=meba.channel_tests,
        draw_null=draw_white_null,
        describe=meba.describe,
    ),
}


def get_method(name: str) -> Method:
    """Look up a method by the name that users give."""
    check_option("method", name, METHODS)
    return METHODS[name]


@dataclass(frozen=True)
class Limits:
    """The most memory (GB) and arithmetic (operations) that a request may need."""

    max_memory: float
    max_work: float
    for_group: bool = False  # whether every replicate is kept

    def __post_init__(self) -> None:
        for name in ("max_memory", "max_work"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and value == math.inf):
                check_number(name, value, 0)

    def enforce(
        self,
        request: Request,
        outline: Outline,
        settings: Settings,
        n_threads: int,
        n_edges: int = 0,
    ) -> int:
        """Return how many of ``n_threads`` fit the ``settings``; raise if not even one.

        With ``n_edges``, judge the contributions to that many edges instead.
        """
        method = get_method(request.method)

        def cost(
            settings: Settings, outline: Outline, n: int = 1
        ) -> tuple[float, float]:
            grid = Grid.of(settings)
            outline = outline.decimated(round(outline.sfreq / settings.sfreq))
            size, work = method.cost(grid, outline, n, n_edges)
            size += 12 * outline.n_channels * float(outline.lengths.sum())
            if self.for_group:
                n_values = 2 * len(grid.widths) * grid.n_bins
                size += _GROUP_BYTES * n_values * settings.n_bootstraps
            return size / 1e9, work * settings.n_bootstraps

        def fits(request: Request, outline: Outline) -> bool:
            try:
                memory, work = cost(method.plan(request, outline), outline)
            except ValueError:
                return False
            return memory <= self.max_memory and work <= self.max_work

        memory, work = cost(settings, outline)
        if memory <= self.max_memory and work <= self.max_work:
            # Speed alone is no reason to use up all that is allowed.
            room = max(_FOR_THREADS * self.max_memory, memory)
            counts = range(n_threads, 0, -1)
            return next(n for n in counts if cost(settings, outline, n)[0] <= room)
        options = _cheaper(request, outline, settings)
        remedy = next((text for text, *option in options if fits(*option)), None)
        raise ValueError(
            f"This request needs about {memory:.2g} GB of memory and {work:.1e} "
            f"operations; the limits are max_memory={self.max_memory:g} and "
            f"max_work={self.max_work:g}. "
            + (f"It would fit with {remedy}" if remedy else "Pick fewer channels")
            + (" in compute_bands" if remedy and n_edges else "")
            + ", or raise the limit."
        )


def _cheaper(request: Request, outline: Outline, settings: Settings) -> list[tuple]:
    """List cheaper requests, mildest first, each with its description."""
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
        text = f"step={step:g} and {n_times / outline.sfreq:.3g} s of data (tmax)"
        shorter = replace(outline, lengths=np.array([n_times]))
        options.append((text, replace(request, step=step), shorter))
    return options
