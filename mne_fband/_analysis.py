"""The steps that single recordings and cohorts share."""

from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from ._recording.load import Recording, load, reload
from ._recording.source import Source, is_array, open_array, open_instance
from ._results.bands import FrequencyBands
from ._results.contributions import Contributions
from ._stats.components import Components, assess_components, replicates_needed
from ._stats.detect import bootstrap, detect
from ._stats.estimator import Estimator
from ._stats.methods import get_method
from ._stats.null import Null
from ._stats.resolve import Limits
from ._stats.series import Array
from ._stats.settings import Request, Settings, check_count, check_number, make_seed
from ._stats.threads import Runner

MAX_MEMORY = 4.0  # GB
MAX_WORK = 2e14  # operations: some tens of minutes on one core


def prepare(
    source: Source, request: Request, limits: Limits, runner: Runner
) -> Recording:
    """Read a source, unless the request is too large."""
    return load(source, request, partial(limits.enforce, n_threads=runner.n_threads))


def find_bands(
    recording: Recording, runner: Runner, for_group: bool = False
) -> tuple[FrequencyBands, Estimator, Null]:
    """Run the search. For a group, keep every replicate and none of the samples."""
    series, settings = recording.series, recording.settings
    estimator = get_method(settings.method)(series, settings)
    null = bootstrap(estimator, runner, hold_all=for_group)
    found, curves = detect(estimator, null, runner)
    samples = None
    if not for_group:
        samples = np.empty(series.data.shape, np.float32)
        np.subtract(series.data, series.data.mean(axis=1, keepdims=True), out=samples)
    warnings = recording.warnings + _too_few(settings, "maxstat", 1)
    bands = FrequencyBands(
        recording.info, settings, warnings, found, curves, recording.coverage, samples
    )
    return bands, estimator, null


def find_contributions(
    inst: Any,
    bands: FrequencyBands,
    edges: Array,
    roles: list[str],
    settings: Settings,
    correction: str,
    limits: Limits,
    runner: Runner,
) -> Contributions:
    """Test the channels of the recording behind ``bands``, at any ``edges``."""
    source = reopen(inst, bands)
    series, outline = reload(source, settings, bands.info, bands._coverage)
    p = outline.n_channels
    components = Components(np.empty(0), *np.empty((4, 0, p, p)))
    if len(edges):
        request = Request(
            **{f.name: getattr(settings, f.name) for f in fields(Request)}
        )
        limits.enforce(request, outline, runner.n_threads, len(edges))
        estimator = get_method(settings.method)(series, settings)
        del series
        components = assess_components(
            estimator, edges, bands.width, correction, runner
        )
    warnings = _too_few(settings, correction, p) if len(edges) else []
    return Contributions(
        bands.info.copy(),
        edges.copy(),
        roles,
        *components,
        correction,
        settings,
        warnings,
    )


def reopen(inst: Any, bands: FrequencyBands) -> Source:
    """Open ``inst`` with the selection that gave ``bands``."""
    selection = bands._coverage.selection
    if is_array(inst):
        return open_array(inst, bands.info["sfreq"], selection, selection.picks)
    names = getattr(inst, "ch_names", selection.picks)
    if missing := [name for name in selection.picks if name not in names]:
        raise ValueError(
            f"The data do not match the bands: they lack the channels {missing}. Pass "
            "the same recording, or compute the bands again."
        )
    return open_instance(inst, selection)


def retest(
    settings: Settings, n_bootstraps: int, alpha: float | None, rng: Any
) -> Settings:
    """Return the settings of a second test on the same windows."""
    return replace(
        settings,
        n_bootstraps=check_count("n_bootstraps", n_bootstraps, 2),
        alpha=settings.alpha if alpha is None else check_number("alpha", alpha, 0, 1),
        seed=settings.seed if rng is None else make_seed(rng),
    )


def _too_few(settings: Settings, correction: str, n_channels: int) -> list[str]:
    needed = replicates_needed(correction, n_channels, settings.alpha)
    if settings.n_bootstraps >= needed:
        return []
    counted = get_method(settings.method).counts_replicates
    effect = (
        "the error rate is not controlled" if counted else "nothing can be significant"
    )
    bonferroni = correction == "bonferroni"
    return [
        f"With {settings.n_bootstraps} replicates {effect} at alpha={settings.alpha:g}"
        + (" after Bonferroni correction" if bonferroni else "")
        + f". Use n_bootstraps={needed} or more"
        + (", or correction='maxstat'." if bonferroni else ".")
    ]
