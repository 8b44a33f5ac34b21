"""The command's work on a cohort: plan, compare, regress, track and account."""

from argparse import Namespace
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .._contrasts.compare import compare_spectra
from .._contrasts.result import SpectrumComparison
from .._group.compare import compare_rhythms
from .._group.covariates import design_of
from .._group.formula import Formula
from .._group.regression import Regression, regress_rhythms
from .._group.result import GroupRhythms
from .._io.sharing import Aliases
from .._power.band_power import compute_band_power
from .._recording.conditions import ConditionRule
from .._recording.recording import Recording
from .._report.effects import Compared
from .._rhythms.result import Rhythms
from .._spectra.settings import Request
from .._study.design import (
    Contrast,
    describe,
    left_out_of_groups,
    levels_of,
    plan,
    titles_of,
)
from .._study.runner import Cohort, Entry, Job, list_people, list_recordings
from .._study.study import Study, open_study
from .._tracks.result import Tracks
from .._tracks.track import track_recording
from .._utils.mne_api import warn
from .._utils.people import Failure
from .._utils.statistics import holm
from .._utils.tables import column_key
from ..model._priors import Priors
from .folder import Folder

if TYPE_CHECKING:
    import pandas

_MOST_GROUPS = 6


class PlannedStudy(NamedTuple):
    """Several recordings, and what will be asked of them."""

    entries: Mapping[str, Entry]
    contrasts: list[Contrast]
    covariates: list[dict[str, str]]  # of each entry, as the study gave them
    aliases: Aliases
    columns: list[str]  # which --compare and --formula use


def load_study(path: Path, options: Namespace, picks: list[str]) -> Study:
    """Read a study, and keep apart the files that the flags are to compare."""
    wanted = dict(
        subject=options.subjects, session=options.sessions, task=options.tasks
    )
    reading = options.events, options.event_duration, options.montage, picks
    return open_study(path, wanted, *reading, _used_columns(options))


def _used_columns(options: Namespace) -> list[str]:
    named = [options.compare] if options.compare else []
    named += Formula(options.formula).columns if options.formula else []
    return [column_key(name) for name in named]


def plan_cohort(entries: Mapping[str, Entry], options: Namespace) -> PlannedStudy:
    """Check the flags against the design, and print it."""
    covariates = visits = list_people(entries, list_recordings(entries))[0]
    order = options.events or []
    conditions = [order] * len(entries)
    if isinstance(entries, Study):
        visits, order = _with_groups(visits, options.compare), entries.conditions
        entries = replace(entries, details=dict(zip(entries, visits, strict=True)))
        conditions = [
            x.events or [*dict.fromkeys(c for _, c in x.files if c)]
            for x in entries.values()
        ]
    contrasts = plan(visits, conditions, order)
    notes = left_out_of_groups(visits, options.compare or "group")
    if options.formula:
        named = list(zip(entries, covariates, strict=True))
        notes += design_of(Formula(options.formula), named, conditions)[2]
    print(describe(visits, contrasts), flush=True)
    if options.formula:
        print(f"  Every quantity will be regressed on {options.formula}", flush=True)
    warn(*notes)
    aliases = Aliases(options.anonymize, visits)
    sessions = aliases.sessions.items() if options.anonymize else ()
    if any(label.removeprefix("ses-") != alias for label, alias in sessions):
        key = ", ".join(f"{alias} is {label}" for label, alias in sessions)
        warn(f"The results number the sessions, and only this line says how: {key}.")
    return PlannedStudy(entries, contrasts, covariates, aliases, _used_columns(options))


def _with_groups(
    visits: list[dict[str, str]], column: str | None
) -> list[dict[str, str]]:
    """Check the column to compare by, and make it the column "group"."""
    if column is None or (key := column_key(column)) == "condition":
        return visits
    known = list(
        dict.fromkeys(name for visit in visits for name in visit if " " not in name)
    )
    if key not in known:
        raise ValueError(
            f"There is no column {column!r} to compare by. The study has: "
            f"{', '.join(known)}."
        )
    if all(x.get(key) == x.get("session") for x in visits):  # always compared
        return visits
    if not 2 <= len(levels := levels_of(visits, key)) <= _MOST_GROUPS:
        raise ValueError(
            f"The column {column!r} has {len(levels)} value(s) that two or more people "
            f"share; a comparison needs 2 to {_MOST_GROUPS}. Choose another column, or "
            "for a number use --formula."
        )
    return [visit | {"group": visit.get(key, "")} for visit in visits]


def write_fit(fit: Rhythms | GroupRhythms, options: Namespace, folder: Folder) -> None:
    """Write a fit, as others may see it, with its tables."""
    folder.add("rhythms", fit)
    folder.add_table("rhythms", fit.to_data_frame())
    folder.add_table("background", fit.to_data_frame("background"))
    folder.add_table("channels", fit.to_data_frame("channel"))
    if isinstance(fit, GroupRhythms):
        folder.add_table("population", _population(fit))
    try:
        power = compute_band_power(
            fit, ratios=options.ratios or (), fallback=options.fallback
        )
    except ValueError as error:
        warn(f"No power table was written. {error}")
    else:
        folder.add_table("power", power)


def _population(group: GroupRhythms) -> "pandas.DataFrame":
    """Describe everyone, and then each group and each session."""
    import pandas as pd

    levels = {key: levels_of(group._details, key) for key in ("session", "group")}
    every = {key: "all" for key, values in levels.items() if len(values) > 1}
    chosen = [{key: level} for key in every for level in levels[key]]
    parts = [(every, group), *((every | x, group.select(None, **x)) for x in chosen)]
    tables = [
        pd.DataFrame(labels | dict(part.to_data_frame("population")))
        for labels, part in parts
    ]
    return pd.concat(tables, ignore_index=True)


def write_comparisons(
    fit: Rhythms | GroupRhythms,
    contrasts: list[Contrast],
    folder: Folder,
    aliases: Aliases,
    spectra: Callable[[Contrast], SpectrumComparison] | None = None,
) -> dict[str, list[Compared]]:
    """Make the planned comparisons, write their tables, and return them by title.

    For one recording, ``spectra`` compares the spectra of its conditions.
    """
    import pandas as pd

    if isinstance(fit, GroupRhythms) and len(fit.subjects) == 1:
        fit = fit.subjects[0]
    shown = []
    for contrast in contrasts:
        rename = aliases.session if contrast.factor == "session" else aliases.text
        first, second = map(rename, contrast.sides)
        shown.append(contrast._replace(sides=(first, second)))
    results: dict[str, list[Compared]] = {}
    tables: dict[str, list[pd.DataFrame]] = dict(contrasts=[], comparisons=[])
    for contrast, alias, title in zip(contrasts, shown, titles_of(shown), strict=True):
        title = aliases.text(title)
        side = cache(partial(_side, fit, contrast))
        for stem, parts in tables.items():
            try:
                sides = [side(level) for level in contrast.sides]
                found = _compare(stem, sides, contrast, fit.seed, spectra)
            except ValueError as error:
                warn(f"{title} is missing from {stem}.tsv. {error}")
                continue
            if found is not None:
                named = replace(found, sides=[*alias.sides])
                results.setdefault(title, []).append(aliases.result(named))
                labels = dict(comparison=title, design=found.design)
                parts.append(pd.DataFrame(labels | dict(found.to_data_frame())))
    for stem, parts in tables.items():
        if parts:
            table = pd.concat(parts, ignore_index=True)
            if stem == "comparisons":
                pvalues = table["uncorrected_pvalue"].to_numpy(float)
                table["study_pvalue"] = holm(pvalues)
            folder.add_table(stem, table)
    return results


def _compare(
    stem: str,
    sides: list[Rhythms | GroupRhythms],
    contrast: Contrast,
    seed: int,
    spectra: Callable[[Contrast], SpectrumComparison] | None,
) -> Compared | None:
    (first, second), paired, names = sides, contrast.paired, contrast.sides
    if stem == "comparisons":
        return compare_rhythms(first, second, paired=paired, sides=names, rng=seed)
    if isinstance(first, GroupRhythms) and isinstance(second, GroupRhythms):
        return compare_spectra(first, second, paired=paired, sides=names, rng=seed)
    return spectra(contrast) if spectra else None


def _side(
    fit: Rhythms | GroupRhythms, contrast: Contrast, level: str
) -> Rhythms | GroupRhythms:
    if contrast.factor == "condition":
        return fit.get_condition(level)
    if isinstance(fit, Rhythms):
        raise ValueError("Only one recording could be analysed.")
    part = fit.get_condition(contrast.within) if contrast.within else fit
    return part.select(None, **{contrast.factor: level})


def write_regression(
    fits: GroupRhythms, cohort: PlannedStudy, formula: str, folder: Folder
) -> Regression | None:
    """Regress on the study's own columns, whichever --compare made the group."""
    columns = dict(zip(cohort.entries, cohort.covariates, strict=True))
    group = replace(fits, _details=[columns[name] for name in fits.names])
    try:
        regression = cohort.aliases.result(
            regress_rhythms(group, formula, rng=fits.seed)
        )
    except ValueError as error:
        warn(f"No regression was fitted. {error}")
        return None
    folder.add("regression", regression)
    folder.add_table("regression", regression.to_data_frame())
    return regression


def account(
    cohort: PlannedStudy,
    failures: Mapping[str, list[Failure]],
    fits: GroupRhythms | None,
) -> "pandas.DataFrame":
    """Give a row to each recording, with the reason if any analysis went without it."""
    import pandas as pd

    names, people = list(cohort.entries), [x["subject"] for x in cohort.covariates]
    table = pd.DataFrame(
        dict(file=names, subject=people, session=None, condition=None, left_out=None)
    )
    if isinstance(study := cohort.entries, Study):
        table, names = study.to_data_frame()[list(table)], study._names
    reasons: dict[str, dict[str, str]] = {}
    for kind, failed in failures.items():
        for failure in failed:
            reasons.setdefault(failure.name, {})[kind] = failure.cause
    fitted = dict(zip(fits.names, fits.subjects, strict=True)) if fits else {}
    tagged = isinstance(study, Study) and not next(iter(study.values())).events
    rows = []
    notes = table.pop("left_out")
    for name, condition, note in zip(names, table["condition"], notes, strict=True):
        causes = dict(reasons.get(name, {})) if name else dict.fromkeys(failures, note)
        expected = tagged and name in fitted and pd.notna(condition)
        if expected and condition not in fitted[name].conditions:
            causes["rhythms"] = "Its condition has too few clean data."
        lacking = f"no {', '.join(causes)}"
        status = "left out" if len(causes) == len(failures) else lacking
        rows.append(
            (status if causes else "analysed", " ".join(dict.fromkeys(causes.values())))
        )
    return cohort.aliases.table(
        table.join(pd.DataFrame(rows, columns=["status", "reason"]))
    )


def track_one(
    inst: Recording, options: Namespace, folder: Folder, aliases: Aliases
) -> Tracks | None:
    """Write the tracks; a recording that is too short keeps its other results."""
    try:
        tracks = _track(
            options.fmin, options.fmax, ConditionRule.of(options.events), inst
        )
    except ValueError as error:
        warn(f"Nothing was tracked. {error}")
        return None
    warn(*tracks.warnings)
    print(f"\nTracks: {tracks._facts()['Rhythms']}")
    folder.add("tracks", shown := aliases.result(tracks))
    folder.add_table("tracks", shown.to_data_frame())
    return shown


def track_job(cohort: Cohort, options: Namespace) -> Job[Tracks, list[Tracks | str]]:
    """Track each recording of a cohort."""
    design = cohort.design(options.events or None)
    return Job(partial(_track, options.fmin, options.fmax, design), list)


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
        details = cohort.covariates[k]
        whose = {x: details[x] for x in ("subject", "session") if x in details}
        tables.append(pd.DataFrame(whose | dict(tracks.to_data_frame())))
        named[shown[k]] = cohort.aliases.result(tracks)
    if tables:
        table = pd.concat(tables, ignore_index=True)
        folder.add_table("tracks", cohort.aliases.table(table))
    return named, failures


def _track(
    fmin: float | None,
    fmax: float | None,
    design: ConditionRule | None,
    recording: Recording,
    place: int = 0,
) -> Tracks:
    request = Request("rhythms", fmin, fmax)
    return track_recording(recording, request, design, Priors(), None, True)
