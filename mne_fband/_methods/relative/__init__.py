"""The default method: where the relative time course of the spectrum changes."""

from ..._planning.settings import MOST_REPLICATES, Settings
from ..._stats.bootstrap.stopping import enough
from ..interface import Wording
from .channels import channel_tests
from .defaults import cost, plan
from .null import draw_null
from .search.find import find_edges
from .search.statistic import FAMILIES

__all__ = [
    "channel_tests",
    "cost",
    "count_pools",
    "count_replicates",
    "describe",
    "draw_null",
    "find_edges",
    "plan",
]


def describe(settings: Settings) -> Wording:
    """Put the method into words."""
    return Wording(
        summary="a relative form of the discrepancy of Sundararajan and Bruce (2025), "
        "tested against phase-randomised surrogates (Prichard and Theiler 1994), "
        "beyond what gradual change explains and with family-wise control over the "
        "search. Each limit of a fitted rhythm was tested against its own flank, at "
        "the search's threshold, or for one rhythm in the alpha range without "
        "correction",
        caveat="An edge marks a change in how power or coherence varies over time. A "
        "rhythm that never varies has none, and artefacts that come and go have their "
        "own.",
        unit="unitless",
        tested="score",
        options="",
        few_replicates="nothing can be significant",
        pairs=("all", "lagged"),
    )


def count_pools() -> int:
    """Return how many curves a replicate gives at each width."""
    return len(FAMILIES)


def count_replicates(alpha: float, correction: str) -> int:
    """Use few for the largest score; the other corrections need small p-values."""
    return enough(alpha) if correction == "maxstat" else MOST_REPLICATES
