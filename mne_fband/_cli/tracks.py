"""The command's tracks, of one recording or of each in a cohort."""

from argparse import Namespace
from functools import partial

from .._base.mne_api import warn
from .._base.types import Picks
from .._cohort.entries import Entry, list_recordings, open_entry
from .._cohort.workers import run_all
from .._methods.rhythms import defaults
from .._methods.rhythms.model.declaration import Declaration
from .._pipeline.timeline import follow_recording
from .._recording.io.source import Selection, Source
from .._recording.screening.conditions import ConditionRule
from .._results.members import Failure
from .._results.rhythms.tracks import Tracks
from .._study.study import Study
from .aliases import Aliases
from .folder import Folder
from .study import PlannedStudy


def track_one(
    inst: Source, options: Namespace, picks: Picks, folder: Folder, aliases: Aliases
) -> Tracks | None:
    """Write the tracks; a recording that is too short keeps its other results."""
    try:
        tracks = _follow(
            options.fmin, options.fmax, picks, ConditionRule.of(options.events), inst
        )
    except ValueError as error:
        warn(f"Nothing was tracked. {error}")
        return None
    for message in tracks.warnings:
        warn(message)
    print(f"\nTracks: {tracks._facts()['Rhythms']}")
    folder.add("tracks", aliases.result(tracks))
    folder.add_table("tracks", tracks.to_data_frame())
    return aliases.result(tracks)


def track_cohort(
    cohort: PlannedStudy, options: Namespace, picks: Picks, folder: Folder
) -> tuple[dict[str, Tracks], list[Failure]]:
    """Write one table for all; return each recording's tracks, and the failures."""
    import pandas as pd

    entries, recordings = cohort.entries, list_recordings(cohort.entries)
    design = ConditionRule.of(
        entries._design()
        if isinstance(entries, Study) and not options.events
        else options.events
    )
    work = partial(_follow, options.fmin, options.fmax, picks, design)
    outcomes = list(run_all(work, [(x,) for _, x in recordings], options.n_jobs))
    failures, tables, named = [], [], {}
    for k, (tracks, (name, _)) in enumerate(zip(outcomes, recordings, strict=True)):
        if isinstance(tracks, str):
            failures.append(Failure(k, name, tracks))
            warn(f"{name} was not tracked: {tracks}")
            continue
        whose = {
            x: cohort.covariates[k][x]
            for x in ("subject", "session")
            if x in cohort.covariates[k]
        }
        tables.append(pd.DataFrame(whose | dict(tracks.to_data_frame())))
        named[cohort.aliases.entry(name)] = cohort.aliases.result(tracks)
    if tables:
        table = pd.concat(tables, ignore_index=True)
        folder.add_table("tracks", cohort.aliases.table(table))
    return named, failures


def _follow(
    fmin: float | None,
    fmax: float | None,
    picks: Picks,
    design: ConditionRule | None,
    entry: Entry,
) -> Tracks:
    request = defaults.request(fmin, fmax, None, 0, 0)
    inst = entry if isinstance(entry, Source) else open_entry(entry)[0]
    return follow_recording(
        inst, Selection(picks), request, design, Declaration(), None, True
    )
