"""The part of a report that shows rhythms through time."""

from collections.abc import Mapping

from .._base.text import html_table
from .._tracks.result import Tracks
from .methods import describe_tracks
from .section import Section, bullets, paragraph

_CAPTION = (
    "Each colour is a rhythm, with its 95% interval at each time. On the spectrogram, "
    "a rhythm's centre is drawn only while it is more probably there than not. Cream "
    "strips are gaps, where no data were used."
)


def tell_tracks(tracks: Tracks) -> str:
    """Say what was followed, and whether anything changes."""
    facts = tracks._facts()
    verdict = "Something changes" if tracks.pvalue <= 0.05 else "No change shows"
    return (
        f"Rhythms followed through time: {facts['Rhythms']}. The exponent runs from "
        f"{facts['Exponent']}. {verdict} over time ({facts['Change over time']})."
    )


def add_tracks(section: Section, tracks: Tracks) -> None:
    """Add the figure; Epochs get one for each condition."""
    if tracks._first_time is None and tracks.conditions:
        for name in tracks.conditions:
            section.figure(f"Tracks: {name}", tracks.get_condition(name).plot, _CAPTION)
    else:
        section.figure("Tracks", tracks.plot, _CAPTION)


def add_cohort_tracks(section: Section, cohort: Mapping[str, Tracks]) -> None:
    """List each recording's tracks, with their warnings and the method."""
    keys = "Rhythms", "Exponent", "Change over time"
    rows = [(name, *map(own._facts().get, keys)) for name, own in cohort.items()]
    lead = (
        "Each recording was tracked by itself. tracks.tsv has the values at each time."
    )
    section.text("Tracks", paragraph(lead) + html_table(rows, ("Recording", *keys)))
    if said := [f"{name}: {x}" for name, own in cohort.items() for x in own.warnings]:
        section.text("Warnings about tracks", bullets(said))
    if cohort:
        first = next(iter(cohort.values()))
        section.text("Method of the tracks", paragraph(describe_tracks(first)))
