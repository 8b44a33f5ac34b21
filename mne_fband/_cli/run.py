"""What the command does with files and with none, and what it prints."""

import glob
import math
import textwrap
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import mne
import numpy as np

from .._contrasts.compare import compare_conditions
from .._contrasts.result import SpectrumComparison
from .._edges.band_results import FrequencyBands, GroupBands
from .._edges.band_set import BandSet
from .._edges.bands import refuse_early, search_recording
from .._edges.cohort import edge_job, group_contributions_of
from .._edges.contributions import contributions_of
from .._edges.map_results import GroupContributions
from .._edges.map_set import ChannelMaps
from .._edges.methods import MAX_WORK, Limits, get_method
from .._group.comparison import Comparison
from .._group.fit import fit_job
from .._group.regression import Regression
from .._io.sharing import Aliases
from .._power.band_power import check_ratios
from .._recording.channels import are_types, keep_channels
from .._recording.conditions import ConditionRule, locate
from .._recording.files import read_recording, whole_recordings
from .._recording.positions import place_channels, positions_of, read_montage
from .._recording.recording import Recording, open_recording
from .._recording.source import Selection
from .._report import make_report
from .._report.edges import marked_channels
from .._report.effects import Compared, tell_effects
from .._report.rhythms import add_cohort_tracks, add_recordings, compare_alpha
from .._report.section import Section
from .._rhythms.fit import find_rhythms
from .._rhythms.reading import read_fit_data
from .._rhythms.result import Rhythms
from .._spectra.settings import EDGE_DRAWS, FIT_DRAWS, Request
from .._study.design import Contrast, plan
from .._study.runner import Cohort, Job, open_entry, run_jobs
from .._study.study import is_study, lengthen
from .._utils.checks import make_seed
from .._utils.mne_api import Instance, make_runner, warn
from .._utils.text import hertz, hertz_range, probability
from ..model._priors import Priors
from ..simulation import eyes_open_closed
from .folder import Folder, band_table
from .study import (
    PlannedStudy,
    account,
    load_study,
    plan_cohort,
    track_job,
    track_one,
    write_comparisons,
    write_fit,
    write_regression,
    write_tracks,
)

_DEMO_SECONDS, _DEMO_BLOCKS = 120, 6
_USUAL_EDGES = 4
_SEARCH_FLAGS = "method", "fmin", "fmax", "window", "step", "n_bootstraps"
Maps = TypeVar("Maps", bound=ChannelMaps)


def analyse_files(options: Namespace) -> None:
    """Analyse one recording, a cohort, or a study."""
    with Folder(options.out, options.overwrite) as folder:
        read_montage(options.montage)
        check_ratios(options.ratios or ())
        paths = whole_recordings([p for name in options.files for p in _expand(name)])
        folder.protect([*paths, Path(options.montage or "")])
        if any(map(is_study, paths)):
            return _analyse_study(paths, options, folder)
        for flag in ("subjects", "sessions", "tasks", "compare", "formula"):
            if getattr(options, flag):
                raise ValueError(f"--{flag} needs a BIDS folder or a table of files.")
        opener = partial(_open, options)
        if len(paths) == 1 or options.concatenate:
            inst, messages = open_entry(partial(opener, *paths))
            name = " + ".join(path.name for path in paths)
            return _analyse_one(inst, name, options, folder, messages)
        if len({path.resolve() for path in paths}) < len(paths):
            raise ValueError("A file is listed twice; give each subject once.")
        distinct = len({path.name for path in paths}) == len(paths)
        cohort = {
            path.name if distinct else str(path): partial(opener, path.absolute())
            for path in paths
        }
        _analyse_cohort(plan_cohort(cohort, options), options, folder, True)


def _expand(name: str) -> list[Path]:
    """Expand wildcards, which the shells of Windows leave alone."""
    path = Path(name).expanduser()
    matches = [] if path.exists() else sorted(glob.glob(str(path), recursive=True))
    return [Path(each) for each in matches] or [path]


def _analyse_study(paths: list[Path], options: Namespace, folder: Folder) -> None:
    if len(paths) > 1 or options.concatenate:
        raise ValueError(
            "Give one BIDS folder or one table by itself, without --concatenate."
        )
    study = load_study(paths[0], options, _picks(options))
    folder.protect(path for visit in study.values() for path, _ in visit.files)
    _analyse_cohort(plan_cohort(study, options), options, folder, options.edges)


def _analyse_cohort(
    cohort: PlannedStudy, options: Namespace, folder: Folder, edges: bool
) -> None:
    group, contributions, lagged, fits = None, None, None, None
    comparisons, regression, aliases = {}, None, cohort.aliases
    jobs, outcomes = _run_cohort(cohort, options, edges)
    if edges:
        group = jobs["edges"].finish(outcomes["edges"])
        contributions, lagged = _group_edges(cohort, group, options, folder)
    try:
        fits = jobs["rhythms"].finish(outcomes["rhythms"])
    except ValueError as error:
        if not edges:
            raise
        warn(f"No rhythms were fitted. {error}")
    if fits is not None:
        warn(*fits._all_warnings())
        write_fit(
            aliases.result(replace(fits, _columns=cohort.columns)), options, folder
        )
        comparisons = write_comparisons(fits, cohort.contrasts, folder, aliases)
        if options.formula:
            regression = write_regression(fits, cohort, options.formula, folder)
        print(f"\nRhythms: {fits._facts()['Rhythms']}")
        print_effects(comparisons, regression)
    failures = {k: x.failures for k, x in (("edges", group), ("rhythms", fits)) if x}
    if options.track:
        followed = jobs["tracks"].finish(outcomes["tracks"])
        tracked, failures["tracks"] = write_tracks(cohort, followed, folder)
    table = account(cohort, failures, fits)
    folder.add_table("recordings_used", table)
    main = group or fits
    assert main is not None
    if group is None:
        n_used = (table["status"] == "analysed").sum()
        print(f"\nAnalysed {n_used} of {len(table)} recordings\nSeed: {main.seed}")
    report = make_report(
        None,
        aliases.result(main),
        contributions,
        lagged=lagged,
        rhythms=None if group is None or fits is None else aliases.result(fits),
        comparisons=comparisons,
        regression=regression,
        verbose=False,
    )
    if options.track:
        add_cohort_tracks(Section(report, "Tracks"), tracked)
    add_recordings(report, table)
    folder.add_report(report)


def _run_cohort(
    planned: PlannedStudy, options: Namespace, edges: bool
) -> tuple[dict[str, Job], dict[str, Iterable[object]]]:
    """Return the wanted analyses and their outcomes, which must be read in order."""
    cohort = Cohort.of(planned.entries, _selection(options))
    request, jobs = _request(options, make_seed(options.seed)), dict[str, Job]()
    if edges:
        limits = Limits(options.max_memory, MAX_WORK, True)
        jobs["edges"] = edge_job(cohort, request, limits, None)
    fit = _fit_request(options, request.seed)
    jobs["rhythms"] = fit_job(cohort, fit, options.events, Priors(), None)
    if options.track:
        jobs["tracks"] = track_job(cohort, options)
    outcomes = run_jobs(cohort, list(jobs.values()), options.n_jobs)
    return jobs, dict(zip(jobs, outcomes, strict=True))


def _group_edges(
    cohort: PlannedStudy, group: GroupBands, options: Namespace, folder: Folder
) -> tuple[GroupContributions, GroupContributions | None]:
    folder.add("bands", shown := cohort.aliases.result(group))
    folder.add_table("bands", band_table(shown))
    warn(*group._all_warnings())
    compute = partial(group_contributions_of, cohort.entries, n_jobs=options.n_jobs)
    contributions, lagged = _test(compute, group, options, folder, cohort.aliases)
    print_results(group, contributions)
    placed = positions_of(contributions.info)[1]
    print(
        f"Analysed {len(group.subjects)} of {len(cohort.entries)} recordings; "
        f"{placed.sum()} of {len(placed)} channels have a position, from the files or "
        "a matched montage"
    )
    return contributions, lagged


def run_demo(options: Namespace) -> None:
    """Simulate resting EEG, analyse it, and compare with the truth."""
    options.seed = 0 if options.seed is None else options.seed
    raw = eyes_open_closed(n_blocks=_DEMO_BLOCKS).sample(
        _DEMO_SECONDS, rng=options.seed
    )
    length = _DEMO_SECONDS / _DEMO_BLOCKS
    states = ["eyes open", "eyes closed"] * (_DEMO_BLOCKS // 2)
    raw.set_annotations(
        mne.Annotations(np.arange(_DEMO_BLOCKS) * length, length, states)
    )
    truth = raw.true_edges.tolist()
    print(
        f"Simulated {_DEMO_SECONDS} s of {len(raw.ch_names)}-channel EEG. The truth: "
        f"frontal activity below {hertz(truth[0])} Hz, and posterior alpha at "
        f"{hertz_range(*truth[1:])}."
    )
    if options.formula:
        raise ValueError("--formula needs a BIDS folder or a table of files.")
    with Folder(options.out, options.overwrite) as folder:
        raw = keep_channels(raw, _picks(options), {})
        _analyse_one(raw, "simulated EEG", options, folder, [], truth)


def _analyse_one(
    inst: Instance,
    name: str,
    options: Namespace,
    folder: Folder,
    messages: list[str],
    truth: list[float] | None = None,
) -> None:
    # Every analysis takes this in place of the recording, and shares what it has read.
    recording = open_recording(inst, _selection(options), messages)
    request = _request(options, make_seed(options.seed))
    limits = Limits(options.max_memory, MAX_WORK)
    # Contributions that are too large must be refused before the search.
    for n_edges in (0, _USUAL_EDGES):
        refuse_early(recording.source, request, limits, n_edges)
    # A wrong name should not wait for the search.
    regions = locate(inst, x)[0] if (x := ConditionRule.of(options.events)) else {}
    bands = search_recording(recording, request, limits, options.n_jobs)
    aliases = Aliases(options.anonymize)
    folder.add("bands", aliases.result(bands))
    folder.add_table("bands", band_table(bands))
    runner = make_runner(options.n_jobs)
    compute = partial(contributions_of, recording, runner=runner)
    contributions, lagged = _test(compute, bands, options, folder, aliases)
    print_results(bands, contributions, truth)
    comparisons = {}
    if (rhythms := _fit(recording, options, bands)) is not None:
        write_fit(aliases.result(rhythms), options, folder)
        contrasts = plan([{"subject": ""}], [rhythms.conditions], rhythms.conditions)

        def spectra(contrast: Contrast) -> SpectrumComparison:
            compared = {name: regions[name] for name in contrast.sides}
            return compare_conditions(
                recording, compared, options.fmin, options.fmax, bands.seed
            )

        comparisons = write_comparisons(rhythms, contrasts, folder, aliases, spectra)
        print_rhythms(rhythms, bands)
        print_effects(comparisons)
    tracks = track_one(recording, options, folder, aliases) if options.track else None
    report = runner.working()(make_report)(
        None if options.anonymize else recording,
        aliases.result(bands),
        contributions,
        lagged=lagged,
        rhythms=rhythms and aliases.result(rhythms),
        tracks=tracks,
        comparisons=comparisons,
        title="Frequency bands" + ("" if options.anonymize else f": {name}"),
        verbose=False,
    )
    folder.add_report(report)


def _request(options: Namespace, seed: int) -> Request:
    chosen = {name: getattr(options, name) for name in _SEARCH_FLAGS}
    return Request(**chosen, standardize=True, n_draws=EDGE_DRAWS, seed=seed)


def _fit_request(options: Namespace, seed: int) -> Request:
    window = options.window if options.method == "relative" else None
    return Request(
        "rhythms", options.fmin, options.fmax, window, n_draws=FIT_DRAWS, seed=seed
    )


def _test(
    compute: Callable[..., list[Maps]],
    bands: FrequencyBands | GroupBands,
    options: Namespace,
    folder: Folder,
    aliases: Aliases,
) -> tuple[Maps, Maps | None]:
    """Test all pairs, and for the report the lagged ones, if the method can."""
    pairs = get_method(bands.method).describe(bands.settings).pairs
    limits = Limits(options.max_memory, math.inf)
    maps, *lagged = compute(
        bands, pairs, "maxstat", options.n_bootstraps, None, None, limits
    )
    folder.add("contributions", shown := aliases.result(maps))
    return shown, next(iter(lagged), None)


def _fit(
    recording: Recording, options: Namespace, bands: FrequencyBands
) -> Rhythms | None:
    """Fit the same data; settings that suit only edges must not cost the edges."""
    design = ConditionRule.of(options.events)
    try:
        with mne.use_log_level("error"), make_runner(options.n_jobs).working():
            request = _fit_request(options, bands.seed)
            data = read_fit_data(recording, Selection(), request, design)
            rhythms = find_rhythms(data, Priors())
    except ValueError as error:
        warn(f"No rhythms were fitted. {error}")
        return None
    warn(*rhythms.warnings)
    return rhythms


def _picks(options: Namespace) -> list[str]:
    return [name.strip() for each in options.picks or () for name in each.split(",")]


def _selection(options: Namespace) -> Selection:
    if not (picks := _picks(options)):
        return Selection()
    # Channels that are picked by name have been selected when the file was opened.
    types = picks[0] if len(picks) == 1 else picks
    return Selection(types if are_types(picks) else "all")


def _open(options: Namespace, *paths: Path) -> Instance:
    inst = read_recording(*paths)
    if options.event_duration is not None:
        lengthen(inst, options.events or (), options.event_duration)
    return keep_channels(inst, _picks(options), place_channels(inst, options.montage))


def print_results(
    bands: BandSet, contributions: ChannelMaps, truth: list[float] | None = None
) -> None:
    """Print the edges and named bands, beside the ``truth`` of a simulation."""
    rows = [["Edge (Hz)", "95% interval", "p", "Band", "Top channels"]]
    columns = bands._edge_columns().values()
    for edge, low, high, pvalue, _, label in zip(*columns, strict=True):
        leaders = marked_channels(contributions, edge)[:4]
        top = ", ".join(leaders) or "none is significant"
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
    for title, results in comparisons.items():
        for comparison in (x for x in results if isinstance(x, Comparison)):
            print(f"\n{title}, with 95% intervals:")
            for label, text in comparison._facts().items():
                if label != "Difference":
                    print(f"  {label}: {text}")
    for sentence in tell_effects(comparisons, regression):
        print(f"\n{textwrap.fill(sentence, 88)}")
