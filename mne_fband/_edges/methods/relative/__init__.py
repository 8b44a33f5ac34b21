"""The default method: where the relative time course of the spectrum changes."""

from ...._planning.settings import MOST_REPLICATES, Settings
from ...stats.stopping import enough
from ..interface import Wording
from .channels import channel_tests
from .defaults import cost, plan
from .null import draw_null
from .search import find_edges

__all__ = [
    "channel_tests",
    "cost",
    "count_replicates",
    "describe",
    "draw_null",
    "find_edges",
    "plan",
]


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


def count_replicates(alpha: float, correction: str) -> int:
    """Use few for the largest score; the other corrections need small p-values."""
    return enough(alpha) if correction == "maxstat" else MOST_REPLICATES
