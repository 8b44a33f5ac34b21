"""The command's tracks, of one recording or of each in a cohort."""

from argparse import Namespace
from functools import partial

from .._base.mne_api import warn
from .._base.people import Failure
from .._io.sharing import Aliases
from .._recording.conditions import ConditionRule
from .._recording.recording import Recording
from .._rhythms.method import defaults
from .._stats.priors.model import Priors
from .._study.runner import Cohort, Job
from .._tracks.pipeline import follow_recording
from .._tracks.result import Tracks
from .folder import Folder
from .study import PlannedStudy


def track_one(
    inst: Recording, options: Namespace, folder: Folder, aliases: Aliases
) -> Tracks | None:
    """Write the tracks; a recording that is too short keeps its other results."""
    try:
        tracks = _follow(
            options.fmin, options.fmax, ConditionRule.of(options.events), inst
        )
    except ValueError as error:
        warn(f"Nothing was tracked. {error}")
        return None
    for message in tracks.warnings:
        warn(message)
    print(f"\nTracks: {tracks._facts()['Rhythms']}")
    folder.add("tracks", shown := aliases.result(tracks))
    folder.add_table("tracks", shown.to_data_frame())
    return shown


def track_job(cohort: Cohort, options: Namespace) -> Job[Tracks, list[Tracks | str]]:
    """Track each recording of a cohort."""
    design = cohort.design(options.events or None)
    return Job(partial(_follow, options.fmin, options.fmax, design), list)


def write_tracks(
    cohort: PlannedStudy, outcomes: list[Tracks | str], folder: Folder
) -> tuple[dict[str, Tracks], list[Failure]]:
    """Write one table for all; return each recording's tracks, and the failures."""
    import pandas as pd

    failures, tables, named = [], [], {}
    shown = cohort.aliases.entries(list(cohort.entries))
    for k, (tracks, name) in enumerate(zip(outcomes, cohort.entries, strict=True)):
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
        named[shown[k]] = cohort.aliases.result(tracks)
    if tables:
        table = pd.concat(tables, ignore_index=True)
        folder.add_table("tracks", cohort.aliases.table(table))
    return named, failures


def _follow(
    fmin: float | None,
    fmax: float | None,
    design: ConditionRule | None,
    recording: Recording,
    place: int = 0,
) -> Tracks:
    request = defaults.request(fmin, fmax, None, 0, 0)
    return follow_recording(recording, request, design, Priors(), None, True)
