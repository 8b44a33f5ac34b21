"""The rhythms of a cohort."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import mne
import numpy as np

from .._io.fields import dump
from .._recording.conditions import ConditionRule, Conditions
from .._recording.recording import Recording
from .._recording.source import Selection
from .._rhythms.fit import find_rhythms
from .._rhythms.reading import FitData, read_fit_data
from .._rhythms.result import Rhythms
from .._spectra.settings import FIT_DRAWS, Request
from .._study.runner import (
    Cache,
    Cohort,
    Job,
    Recordings,
    most_common,
    restored,
    run_job,
    sort_out,
    subject_seed,
)
from .._utils import Exclude, PathLike, Picks, Seed, Verbose
from .._utils.checks import make_seed
from .._utils.docs import fill_doc
from .._utils.mne_api import Spectra, logger, warn
from .._utils.people import places
from .._utils.text import notices
from ..model._model import Model, Part
from ..model._parts import declare
from ..model._priors import Priors
from .ground import tell_off_scale
from .result import GroupRhythms


@fill_doc
def fit_group_rhythms(
    insts: Recordings,
    model: Model | Part | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    *,
    conditions: Conditions = None,
    exclude: Exclude = "bads",
    proj: bool = False,
    reject_by_annotation: bool = True,
    window: float | None = None,
    n_draws: int = FIT_DRAWS,
    rng: Seed = None,
    cache: PathLike | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> GroupRhythms:
    """Fit each subject's rhythms, and estimate them in the population.

    The model has two levels. Each person's rhythms are measured with
    an error, and people differ around a population mean by a spread of their own.

    Parameters
    ----------
    insts : list | dict | Study
        One entry for each subject, as in :func:`compute_group_bands`, or what
        :func:`read_study` returns. An entry may also be a spectrum.
    model : model.Model | None
        The rhythms to look for in every subject, as in :func:`fit_rhythms`. A prior
        helps to find each person's rhythm, and then acts once, on the population's
        mean. A fixed value holds for every person.
    %(fmin_fmax)s
    %(tmin_tmax)s
    %(picks)s
    conditions : list of str | dict | str | None
        As in :func:`fit_rhythms`; by default those of a :class:`Study`. A subject who
        lacks one of them keeps the others, with a warning.
    %(exclude)s
    %(proj)s
    %(reject_by_annotation)s
    window : float | None
        The length of a window in seconds.
    n_draws : int
        The number of posterior draws to keep, for each subject and the population.
    %(rng)s
    %(cache)s
    %(workers)s
    %(verbose)s

    Returns
    -------
    group : GroupRhythms
        The population's means, spreads and prevalences, each subject's fit, and the
        recordings that failed.

    See Also
    --------
    fit_rhythms, compare_rhythms, compute_band_power, read_study

    References
    ----------
    Gelman, A. et al. (2013). *Bayesian Data Analysis*, third edition, chapter 5.

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.model import Background, Rhythm
    >>> cohort = {
    ...     f"peak {peak}": (Background() + Rhythm("alpha", peak, 3, height=10)).sample(
    ...         60, sfreq=100, n_channels=4, rng=peak
    ...     )
    ...     for peak in (9, 10, 11)
    ... }
    >>> group = fb.fit_group_rhythms(cohort, rng=0, verbose=False)
    >>> round(group.get_peak("alpha")), round(group["peak 11"].get_peak("alpha"))
    (10, 11)
    """
    priors = declare(model)
    store = None if cache is None else Cache(cache)
    seed = store.seed() if store and rng is None else make_seed(rng)
    request = Request("rhythms", fmin, fmax, window, n_draws=n_draws, seed=seed)
    selection = Selection(picks, exclude, tmin, tmax, proj, reject_by_annotation)
    with mne.use_log_level(verbose):
        cohort = Cohort.of(insts, selection)
        job = fit_job(cohort, request, conditions, priors, store)
        group = run_job(cohort, job, n_jobs)
        warn(*group.warnings)
        logger.info(f"Rhythms: {group._facts()['Rhythms']}")
    return group


class _Fit(NamedTuple):
    rhythms: Rhythms


def fit_job(
    cohort: Cohort,
    request: Request,
    conditions: Conditions,
    priors: Priors,
    cache: Cache | None,
) -> Job[Rhythms, GroupRhythms]:
    """Fit each recording's rhythms, and estimate them in the population."""
    design, pooled = cohort.design(conditions), priors._replace(pooled=True)
    work = partial(_fit, cohort.selection, request, design, pooled, cache)
    return Job(work, partial(_group_rhythms, cohort, request.seed))


def _fit(
    selection: Selection,
    request: Request,
    design: ConditionRule | None,
    priors: Priors,
    cache: Cache | None,
    data: Recording | Spectra,
    k: int,
) -> Rhythms:
    request = replace(request, seed=subject_seed(request.seed, k))
    fit_data = read_fit_data(data, selection, request, design, lenient=True)
    if cache is None:
        return find_rhythms(fit_data, priors)
    key = _inputs(fit_data, priors)
    (fit,) = cache.fetch(key, _Fit, lambda: _Fit(find_rhythms(fit_data, priors)))
    return restored(fit, fit_data.info, fit_data.warnings)


def _inputs(data: FitData, declared_priors: Priors) -> list[object]:
    """List all that a fit depends on."""
    scores = np.linspace(-3, 3, 13)
    priors = [x for rhythm in declared_priors.rhythms for x in rhythm[1:]]
    priors += declared_priors[1:-1]
    shares = [("", data.whole), *data.conditions.items()]
    spectra = data.segments
    return [
        spectra.decibels,
        spectra.power,
        spectra.coupling,
        dump((data.settings, data.info, data.warnings, shares)),
        [rhythm.name for rhythm in declared_priors.rhythms],
        declared_priors.pooled,
        [prior and prior.at(scores) for prior in priors],
    ]


def _group_rhythms(
    cohort: Cohort, seed: int, outcomes: Iterable[Rhythms | str]
) -> GroupRhythms:
    subjects, names, failures, warnings = sort_out([*outcomes], cohort.recordings)
    group = GroupRhythms(
        subjects=subjects,
        names=names,
        failures=failures,
        settings=most_common((x.settings for x in subjects), seed),
        warnings=tell_off_scale(subjects, names) + warnings,
        condition=None,
        _details=[cohort.details[k] for k in places(len(names), failures)],
        _columns=[],
        _populations=[],
    )._fitted(conflicts := list[str]())
    group.warnings += notices("prior", conflicts) + cohort.warnings
    return group
