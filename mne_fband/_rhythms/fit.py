"""The rhythms of one recording."""

import mne

from .._base.checks import make_seed
from .._base.mne_api import Instance, Spectra, logger, make_runner, warn
from .._base.types import Exclude, Picks, Seed, Verbose
from .._recording.conditions import ConditionRule, Conditions
from .._recording.io.source import Selection
from ..model._model import Model, Part
from ..model._rhythm import declare
from .method import defaults
from .pipeline import find_rhythms, survey_of
from .result.rhythms import Rhythms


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
    n_draws: int = 1000,
    rng: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Rhythms:
    """Find the peaks that stand above a recording's background, with their limits.

    Unlike :func:`compute_bands`, this needs nothing to change over time, so it suits
    a plain resting recording.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | Spectrum | EpochsSpectrum
        The recording. It need not be loaded, and is not changed. A spectrum must hold
        power, and gives the best intervals if it keeps its epochs or segments.
    model : model.Model | None
        A :class:`~mne_fband.model.Background` plus the
        :class:`~mne_fband.model.Rhythm` parts to look for, with their priors.
        If it declares no rhythm, every rhythm that the data show is reported.
    fmin, fmax : float | None
        The range of frequencies to use, in Hz. The default is the pass band, within
        1-45 Hz for EEG, MEG and intracranial channels. Leave room on both sides of a
        rhythm, so that the background can be seen.
    tmin, tmax : float | None
        The first and last time to use, in seconds, as in ``inst.times``.
    picks : str | array-like | slice | None
        The channels, as in MNE; by default the data channels.
    conditions : list of str | dict | str | None
        Names of annotations, or of the events of Epochs; a dictionary that gives each
        condition several, as in ``{"rest": "T0", "move": ["T1", "T2"]}``; or a column
        of the Epochs' metadata. Other data are left out. The conditions share their
        rhythms, and :meth:`Rhythms.get_condition` gives each one's own values.
    exclude : "bads" | list of str
        Channels to leave out when picking by type.
    proj : bool
        Whether to apply pending projectors.
    reject_by_annotation : bool
        Whether to leave out BAD spans. No window crosses a boundary in either case.
    window : float | None
        The length of a window in seconds. The default is that of
        :func:`compute_bands`, shortened if the range would hold over 400 bins, and to
        2 s for conditions whose trials last under 8 s.
    n_draws : int
        The number of posterior draws to keep.
    rng : int | numpy.random.Generator | None
        The source of randomness for the draws. The result records its seed.
    n_jobs : int | None
        The number of threads that screen and transform the data; -1 uses every core, up
        to four. It never changes the result.
    verbose : bool | str | int | None
        The log level, as in MNE.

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
    model_priors = declare(model)
    request = defaults.request(fmin, fmax, window, n_draws, make_seed(rng))
    selection = Selection(picks, exclude, tmin, tmax, proj, reject_by_annotation)
    with mne.use_log_level(verbose), make_runner(n_jobs).working():
        data = survey_of(inst, selection, request, ConditionRule.of(conditions))
        rhythms = find_rhythms(data, model_priors)
        for message in rhythms.warnings:
            warn(message)
        logger.info(f"Rhythms: {rhythms._facts()['Rhythms']}")
    return rhythms
