"""Fit the rhythms of one recording, and choose between declared models of it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import joblib
import mne
import numpy as np

from .._recording.channels import is_neural
from .._recording.conditions import ConditionRule, Conditions
from .._recording.positions import find_regions
from .._recording.source import Selection
from .._spectra.segments import FEWEST_BLOCKS
from .._spectra.settings import FIT_DRAWS, Request
from .._utils import Exclude, Picks, Seed, Verbose
from .._utils.checks import make_seed
from .._utils.docs import fill_doc
from .._utils.mne_api import Instance, Spectra, logger, make_runner, warn
from .._utils.text import notices
from .._utils.threads import DRAWS, serial_blas, spawn
from ..model._model import Model, Part
from ..model._parts import declare
from ..model._priors import Priors
from .method.background import Axis
from .method.bootstrap import is_enough
from .method.choice import N_FOLDS, count_parameters, score_segments
from .method.inference import infer, length_warnings
from .method.listing import Sensors
from .reading import FitData, check_width, is_wide_enough, read_fit_data
from .result import Rhythms
from .views import Condition

if TYPE_CHECKING:
    import pandas


@fill_doc
def fit_rhythms(
    inst: Instance | Spectra,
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
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Rhythms:
    """Find the peaks that stand above a recording's background, with their limits.

    Unlike :func:`compute_bands`, this needs nothing to change over time, so it suits
    a plain resting recording. Leave room on both sides of a rhythm when you choose the
    range, so that the background can be seen.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | Spectrum | EpochsSpectrum
        The recording. It need not be loaded, and is not changed. A spectrum must hold
        power, and gives the best intervals if it keeps its epochs or segments.
    model : model.Model | None
        A :class:`~mne_fband.model.Background` plus the
        :class:`~mne_fband.model.Rhythm` parts to look for, with their priors.
        If it declares no rhythm, every rhythm that the data show is reported.
    %(fmin_fmax)s
    %(tmin_tmax)s
    %(picks)s
    conditions : list of str | dict | str | None
        Names of annotations, or of the events of Epochs; a dictionary that gives each
        condition several, as in ``{"rest": "T0", "move": ["T1", "T2"]}``; or a column
        of the Epochs' metadata. Other data are left out. The conditions share their
        rhythms, and :meth:`Rhythms.get_condition` gives each one's own values.
    %(exclude)s
    %(proj)s
    %(reject_by_annotation)s
    window : float | None
        The length of a window in seconds. The default is that of
        :func:`compute_bands`, shortened if the range would hold over 400 bins, and to
        2 s for conditions whose trials last under 8 s.
    n_draws : int
        The number of posterior draws to keep.
    %(rng)s
    %(threads)s
    %(verbose)s

    Returns
    -------
    rhythms : Rhythms
        Each rhythm's centre, peak, limits, height, power, bandwidth, topography and
        time course, with draws.

    See Also
    --------
    compare_models, compare_rhythms, compute_band_power, compute_bands,
    fit_group_rhythms, read_rhythms

    References
    ----------
    Donoghue, T. et al. (2020). Parameterizing neural power spectra into periodic and
    aperiodic components. *Nature Neuroscience* 23, 1655-1665.

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.model import Background, Rhythm
    >>> model = Background() + Rhythm("alpha", peak=10, width=3, height=10)
    >>> raw = model.sample(120, sfreq=100, n_channels=8, rng=0)
    >>> round(fb.fit_rhythms(raw, rng=0, verbose=False).get_peak("alpha"))
    10
    """
    priors = declare(model)
    request = Request(
        "rhythms", fmin, fmax, window, n_draws=n_draws, seed=make_seed(rng)
    )
    selection = Selection(picks, exclude, tmin, tmax, proj, reject_by_annotation)
    with mne.use_log_level(verbose), make_runner(n_jobs).working():
        data = read_fit_data(inst, selection, request, ConditionRule.of(conditions))
        rhythms = find_rhythms(data, priors)
        warn(*rhythms.warnings)
        logger.info(f"Rhythms: {rhythms._facts()['Rhythms']}")
    return rhythms


def sensors_of(info: mne.Info) -> Sensors:
    """Describe the channels, for a method that takes plain arrays."""
    units = [int(channel["unit"]) for channel in info["chs"]]
    return Sensors(find_regions(info), info.get_channel_types(), units)


def find_rhythms(data: FitData, priors: Priors, narrow: bool = False) -> Rhythms:
    """Fit a recording that has been read.

    With ``narrow``, only its spectrum is wanted, and so any range will do.
    """
    info, settings, neural = data.info, data.settings, is_neural(data.info)
    coverage, flat = data.whole.coverage, data.whole.coverage.passband.flat
    if narrow and not is_wide_enough(settings, flat, neural):
        flat = 0.0, np.inf
    else:
        check_width(settings, flat, neural)
    axis = Axis.of(settings._freqs, coverage.lines.mask(settings._freqs), neural, flat)
    fits, warnings = infer(
        data.segments, data.spectra, axis, sensors_of(info), priors, settings
    )
    (posterior, spectrum), order = fits[0], np.argsort(data.whole.times, kind="stable")
    if coverage.kind != "spectrum":
        seconds = [x.coverage.used for x in data.conditions.values() or [data.whole]]
        warnings += length_warnings(data.segments, seconds, settings.window, neural)
    conditions = [
        Condition(name, share.times, *fit, share.density, share.coverage)
        for (name, share), fit in zip(data.conditions.items(), fits[1:], strict=True)
    ]
    return Rhythms(
        info=info,
        settings=settings,
        warnings=data.warnings + notices("fit", warnings),
        times=data.whole.times[order],
        _posterior=posterior.in_order(order),
        _spectrum=spectrum,
        _density=data.whole.density,
        _coverage=coverage,
        _declared=[str(prior.name) for prior in priors.rhythms],
        _priors=priors.describe(),
        _model=priors._replace(pooled=False),
        _conditions=conditions,
        condition=None,
        _identity=joblib.hash(
            [posterior.estimates, spectrum.observed, settings.seed], "sha1"
        ),
    )


@fill_doc
def compare_models(
    inst: Instance | Spectra,
    models: Mapping[str, Model | Part],
    fmin: float | None = None,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    *,
    exclude: Exclude = "bads",
    proj: bool = False,
    reject_by_annotation: bool = True,
    window: float | None = None,
    rng: Seed = None,
    verbose: Verbose = None,
) -> "pandas.DataFrame":
    """Rank models by how well they predict segments of time that they have not seen.

    Each model is fitted to four fifths of the recording and scored on the rest, five
    times over. Here a model has only the rhythms that it declares, and its background
    is its formula. So declare every clear rhythm in all the models.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.time_frequency.EpochsSpectrum
        The recording, or the spectra of its epochs or segments.
    models : dict
        Each model under its name, as :func:`fit_rhythms` takes it.
    %(fmin_fmax)s
    %(tmin_tmax)s
    %(picks)s
    %(exclude)s
    %(proj)s
    %(reject_by_annotation)s
    window : float | None
        The length of a window in seconds.
    rng : int | numpy.random.Generator | None
        The source of randomness, which deals the segments into fifths.
    %(verbose)s

    Returns
    -------
    table : pandas.DataFrame
        Indexed by the models' names, best first. ``score`` is the log likelihood of the
        unseen segments, less a small charge for each of the ``n_parameters``.
        ``difference`` is how far a model falls short of the best, and ``se`` the
        standard error of that. A difference under two such errors decides nothing.

    See Also
    --------
    fit_rhythms

    References
    ----------
    Vehtari, A., Gelman, A. and Gabry, J. (2017). Practical Bayesian model evaluation
    using leave-one-out cross-validation and WAIC. *Statistics and Computing* 27,
    1413-1432.

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.model import Background
    >>> raw = Background(2, knee=5).sample(60, sfreq=100, n_channels=4, rng=0)
    >>> models = {"straight": Background(), "knee": Background(knee=(1, 40))}
    >>> list(fb.compare_models(raw, models, rng=0, verbose=False).index)
    ['knee', 'straight']
    """
    import pandas as pd

    if not isinstance(models, Mapping) or not models or None in models.values():
        raise TypeError(
            "models must be a dictionary that gives each model a name, as in "
            "{'straight': Background(), 'knee': Background(knee=(1, 40))}."
        )
    every, seed = [declare(model) for model in models.values()], make_seed(rng)
    request = Request("rhythms", fmin, fmax, window, seed=seed)
    selection = Selection(picks, exclude, tmin, tmax, proj, reject_by_annotation)
    with mne.use_log_level(verbose), serial_blas():
        fit_data = read_fit_data(inst, selection, request, None)
        data, info = fit_data.segments, fit_data.info
        freqs = fit_data.settings._freqs
        if not is_enough(data):
            raise ValueError(
                "There are too few data to hold some out: that needs "
                f"{FEWEST_BLOCKS} epochs or segments, or about 20 s of a recording."
            )
        coverage = fit_data.whole.coverage
        check_width(fit_data.settings, coverage.passband.flat, is_neural(info))
        mask, flat = coverage.lines.mask(freqs), coverage.passband.flat
        axis = Axis.of(freqs, mask, is_neural(info), flat)
        kinds = info.get_channel_types()
        warn(*fit_data.warnings)
        folds = spawn(seed, DRAWS).permutation(len(data.shares)) % N_FOLDS
        scores = np.array([score_segments(data, axis, kinds, x, folds) for x in every])
    short = scores[scores.sum(axis=1).argmax()] - scores
    spread = short - np.outer(short.sum(axis=1), data.shares)
    table = pd.DataFrame(
        dict(
            score=scores.sum(axis=1),
            difference=short.sum(axis=1),
            se=np.sqrt(len(folds)) * spread.std(axis=1, ddof=1),
            n_parameters=[*map(count_parameters, every)],
        ),
        pd.Index(list(models), name="model"),
    )
    return table.sort_values("difference", kind="stable")
