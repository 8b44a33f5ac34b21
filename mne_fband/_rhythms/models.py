"""Choose between declared models of one recording."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._base.checks import make_seed
from .._base.mne_api import Instance, Spectra, warn
from .._base.threads import DRAWS, serial_blas, spawn
from .._base.types import Exclude, Picks, Seed, Verbose
from .._recording.channels.kinds import is_neural
from .._recording.io.source import Selection
from .._spectra.segments import FEWEST
from ..model._model import Model, Part
from ..model._rhythm import declare
from .method import defaults
from .method.axis import Axis
from .method.bootstrap import is_enough
from .method.choice import N_FOLDS, count_parameters, score_stretches
from .pipeline import survey_of

if TYPE_CHECKING:
    import pandas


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
    """Rank models by how well they predict stretches of time that they have not seen.

    Each model is fitted to four fifths of the recording and scored on the rest, five
    times over. Here a model has only the rhythms that it declares, and its background
    is its formula. So declare every clear rhythm in all the models.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.time_frequency.EpochsSpectrum
        The recording, or the spectra of its epochs or segments.
    models : dict
        Each model under its name, as :func:`fit_rhythms` takes it.
    fmin, fmax : float | None
        The range of frequencies to use, in Hz.
    tmin, tmax : float | None
        The first and last time to use, in seconds.
    picks : str | array-like | slice | None
        The channels, as in MNE; by default the data channels.
    exclude : "bads" | list of str
        Channels to leave out when picking by type.
    proj : bool
        Whether to apply pending projectors.
    reject_by_annotation : bool
        Whether to leave out BAD spans.
    window : float | None
        The length of a window in seconds.
    rng : int | numpy.random.Generator | None
        The source of randomness, which deals the stretches into fifths.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    table : pandas.DataFrame
        Indexed by the models' names, best first. ``score`` is the log likelihood of the
        unseen stretches, less a small charge for each of the ``n_parameters``.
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
    selection = Selection(picks, exclude, tmin, tmax, proj, reject_by_annotation)
    with mne.use_log_level(verbose), serial_blas():
        survey = survey_of(
            inst, selection, defaults.request(fmin, fmax, window, 0, seed), None
        )
        data, freqs, info = survey.stretches, survey.freqs, survey.info
        if not is_enough(data):
            raise ValueError(
                "There are too few data to hold some out: that needs "
                f"{FEWEST} epochs or segments, or about 20 s of a recording."
            )
        coverage = survey.whole.coverage
        defaults.check_width(survey.settings, coverage.passband.flat, is_neural(info))
        mask, flat = coverage.lines.mask(freqs), coverage.passband.flat
        axis, kinds = (
            Axis.of(freqs, mask, is_neural(info), flat),
            info.get_channel_types(),
        )
        for message in survey.warnings:
            warn(message)
        folds = spawn(seed, DRAWS).permutation(len(data.shares)) % N_FOLDS
        scores = np.array([score_stretches(data, axis, kinds, x, folds) for x in every])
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
