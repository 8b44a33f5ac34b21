"""Checks on the way from a request to settings, which every analysis shares."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._planning.settings import Grid, Outline, Plan
from .._recording.screening.passband import apparent_passband, belies, typical_spectrum
from .._stats.signals.series import Series


@contextmanager
def citing(warnings: list[str]) -> Iterator[None]:
    """Add the screening's warnings to an error, whose cause they may be."""
    try:
        yield
    except ValueError as error:
        raise ValueError(" ".join([str(error), *warnings])) from None


def keep_to_passband(
    plan: Plan,
    outline: Outline,
    series: Series,
    narrow: Callable[[tuple[float, float]], Plan],
    sought: str = "an edge",
) -> tuple[Plan, list[str]]:
    """Warn of a search outside the pass band, and avoid a filter that info hides."""
    stated = outline.passband
    spectrum = typical_spectrum(
        series, Grid.of(plan.settings).size, plan.settings.sfreq
    )
    seen = apparent_passband(*spectrum)
    if outline.neural and belies(*spectrum, stated[0]):
        band = seen[0], min(stated[1], seen[1])
        return narrow(band), [
            f"The header states a high-pass filter at {stated[0]:.4g} Hz, but the data "
            "have more power below that than above, so it was ignored. It may belong "
            "to another channel of the original file. If it is right, set fmin."
        ]
    if plan.leaves(stated):
        return plan, [
            f"The search ({plan.settings.fmin:.4g}-{plan.settings.fmax:.4g} Hz) "
            f"reaches outside the pass band ({stated[0]:.4g}-{stated[1]:.4g} Hz), "
            f"where a filter's cut-off can look like {sought}. Set fmin and fmax "
            "within it."
        ]
    band = max(stated[0], seen[0]), min(stated[1], seen[1])
    if not plan.leaves(band):
        return plan, []
    plan = narrow(band)
    return plan, [
        f"The data look filtered to {band[0]:.4g}-{band[1]:.4g} Hz, though info "
        "does not say so. "
        + (
            "The search reaches outside that pass band, where a cut-off can look "
            f"like {sought}. Set fmin and fmax within it."
            if plan.leaves(band)
            else "Only that pass band was searched; fmin and fmax override this."
        )
    ]
