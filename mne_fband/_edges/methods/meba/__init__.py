"""The published method: Sundararajan and Bruce, Biometrics 81(3), 2025."""

from ...._planning.settings import MOST_REPLICATES, Settings
from ..interface import Wording
from .defaults import cost, plan
from .null import draw_null
from .search import channel_tests, find_edges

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
        summary="the discrepancy, bootstrap and multiscale search of Sundararajan and "
        "Bruce (2025), as published",
        caveat="This method's null is white noise, so a coloured spectrum such as "
        "EEG's gives edges even where nothing varies in time.",
        unit="standardised units"
        if settings.standardize
        else "data units\N{SUPERSCRIPT FOUR}",
        tested="discrepancy",
        options=f"; standardize={settings.standardize}",
        few_replicates="the error rate is not controlled",
        pairs=("all",),
    )


def count_replicates(alpha: float, correction: str) -> int:
    """Use as many as the paper does."""
    return MOST_REPLICATES
