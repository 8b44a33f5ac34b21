"""What the command does with files, and with none."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import mne
import numpy as np

from .._analyses.bands import compute_bands
from .._analyses.contributions import compute_contributions
from .._analyses.group_bands import compute_group_bands
from .._analyses.group_contributions import compute_group_contributions
from .._analyses.rhythms import fit_rhythms
from .._base.mne_api import Instance, warn
from .._base.text import hertz, hertz_range
from .._methods import get_method
from .._recording.files import read_recording
from .._recording.source import pick_info
from .._report import make_report
from .._results.bands import FrequencyBands
from .._results.contributions import Contributions, GroupContributions
from .._results.rhythms import Rhythms
from ..simulation import eyes_open_closed
from .montage import place_channels, read_montage
from .output import check_folder, print_results, print_rhythms, write_results

_DEMO_SECONDS, _DEMO_BLOCKS = 120, 6
Maps = TypeVar("Maps", Contributions, GroupContributions)


def analyse_files(options: Namespace) -> None:
    """Analyse one recording, or a cohort."""
    check_folder(options.out, options.overwrite)
    read_montage(options.montage)
    paths = [Path(name) for name in options.files]
    opener = partial(_open, options.montage, _picks(options))
    if len(paths) == 1 or options.concatenate:
        _analyse_one(opener(*paths), " + ".join(path.name for path in paths), options)
        return
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("A file is listed twice; give each subject once.")
    distinct = len({path.name for path in paths}) == len(paths)
    cohort = {
        path.name if distinct else str(path): partial(opener, path.absolute())
        for path in paths
    }
    group = compute_group_bands(cohort, **_settings(options))
    contributions, lagged = _test(
        partial(compute_group_contributions, cohort, group), options
    )
    print_results(group, contributions)
    placed = np.isfinite([channel["loc"][0] for channel in contributions.info["chs"]])
    print(
        f"Analysed {len(group.subjects)} of {len(paths)} recordings; {placed.sum()} of "
        f"{len(placed)} channels have a position, from the files or a matched montage"
    )
    report = make_report(None, group, contributions, lagged=lagged, verbose=False)
    write_results(options.out, group, contributions, report)


def run_demo(options: Namespace) -> None:
    """Simulate resting EEG, analyse it, and compare with the truth."""
    check_folder(options.out, options.overwrite)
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
    _analyse_one(_select(raw, _picks(options), {}), "simulated EEG", options, truth)


def _analyse_one(
    inst: Instance, name: str, options: Namespace, truth: list[float] | None = None
) -> None:
    bands = compute_bands(inst, **_settings(options))
    contributions, lagged = _test(partial(compute_contributions, inst, bands), options)
    rhythms = _fit(inst, options, bands)
    print_results(bands, contributions, truth)
    if rhythms is not None:
        print_rhythms(rhythms, bands)
    title = f"Frequency bands: {name}"
    report = make_report(
        inst,
        bands,
        contributions,
        lagged=lagged,
        rhythms=rhythms,
        title=title,
        verbose=False,
    )
    write_results(options.out, bands, contributions, report, rhythms)


def _test(compute: Callable[..., Maps], options: Namespace) -> tuple[Maps, Maps | None]:
    """Test all pairs, and for the report the lagged ones, if the method can."""
    compute = partial(compute, n_bootstraps=options.n_bootstraps, n_jobs=options.n_jobs)
    maps = compute()
    if "lagged" not in get_method(maps.method).describe(maps.settings).pairs:
        return maps, None
    # The second test has no warning that the first has not given.
    return maps, compute(pairs="lagged", verbose="error")


def _fit(inst: Instance, options: Namespace, bands: FrequencyBands) -> Rhythms | None:
    """Fit the same data; settings that suit only edges must not cost the edges."""
    shared = {
        key: _settings(options)[key] for key in ("fmin", "fmax", "picks", "n_jobs")
    }
    window = options.window if options.method == "relative" else None
    try:
        rhythms = fit_rhythms(
            inst, window=window, rng=bands.seed, verbose="error", **shared
        )
    except ValueError as error:
        warn(f"No rhythms were fitted. {error}")
        return None
    for message in rhythms.warnings:
        if message not in bands.warnings:
            warn(message)
    return rhythms


def _picks(options: Namespace) -> list[str]:
    return [name.strip() for each in options.picks or () for name in each.split(",")]


def _settings(options: Namespace) -> dict:
    names = "method", "fmin", "fmax", "window", "step", "n_bootstraps", "n_jobs"
    settings = {name: getattr(options, name) for name in names}
    return settings | dict(rng=options.seed, picks="all" if options.picks else None)


def _open(montage: str | None, picks: list[str], *paths: Path) -> Instance:
    inst = read_recording(*paths)
    return _select(inst, picks, place_channels(inst, montage))


def _select(inst: Instance, picks: list[str], renaming: dict[str, str]) -> Instance:
    """Keep the picked channels, named as in the file or as in the montage."""
    if not picks:
        return inst
    picks = [renaming.get(name, name) for name in picks]
    names = pick_info(inst.info, picks, "bads").ch_names
    if isinstance(inst, mne.BaseEpochs):
        inst.load_data()
    inst.pick(names).info["bads"] = []
    return inst
