"""What the command prints."""

import textwrap

from .._base.text import hertz, hertz_range, probability
from .._edges.results.band_set import BandSet
from .._edges.results.bands import FrequencyBands
from .._edges.results.channel_maps import ChannelMaps
from .._group.results.comparison import Comparison
from .._group.results.regression import Regression
from .._report.channels import marked_channels
from .._report.effects import Compared, tell_effects
from .._report.fit import compare_alpha
from .._rhythms.result.rhythms import Rhythms


def print_results(
    bands: BandSet, contributions: ChannelMaps, truth: list[float] | None = None
) -> None:
    """Print the edges and named bands, beside the ``truth`` of a simulation."""
    rows = [["Edge (Hz)", "95% interval", "p", "Band", "Top channels"]]
    for edge, low, high, pvalue, _, _, label in zip(
        *bands._edge_columns().values(), strict=True
    ):
        top = (
            ", ".join(marked_channels(contributions, edge)[:4]) or "none is significant"
        )
        p = probability(pvalue, bands.settings.n_bootstraps)
        rows.append([hertz(edge), f"{hertz(low)}-{hertz(high)}", p, label, top])
    if truth is not None:
        nearest = [
            hertz(min(truth, key=lambda x: abs(x - edge))) for edge in bands.edges
        ]
        for row, text in zip(rows, ["Nearest true", *nearest], strict=True):
            row.insert(1, text)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for row in rows if len(bands.edges) else [["No edge was found."]]:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print()
    for name, limits in bands._partition():
        if name:
            print(f"{name.capitalize()} band: {hertz_range(*limits)}")
    if advice := bands._why_no_band():
        print(textwrap.fill(f"No band was named. {advice}", 88))
    print(f"Seed: {bands.seed}")


def print_rhythms(rhythms: Rhythms, bands: FrequencyBands) -> None:
    """Print the rhythms, and how their alpha compares with that of the edges."""
    print(f"\nRhythms: {rhythms._facts()['Rhythms']}")
    if verdict := compare_alpha(bands, rhythms):
        print(textwrap.fill(verdict, 88))


def print_effects(
    comparisons: dict[str, list[Compared]], regression: Regression | None = None
) -> None:
    """Print the main differences, and what is significant after correction."""
    for title, own in comparisons.items():
        for comparison in (x for x in own if isinstance(x, Comparison)):
            print(f"\n{title}, with 95% intervals:")
            for label, text in comparison._facts().items():
                if label != "Difference":
                    print(f"  {label}: {text}")
    for sentence in tell_effects(comparisons, regression):
        print(f"\n{textwrap.fill(sentence, 88)}")
