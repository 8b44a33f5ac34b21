"""Rhythms through time."""

import mne

from .._base.checks import check_number, make_seed
from .._base.mne_api import Instance, logger, make_runner, warn
from .._base.types import Exclude, Picks, Seed, Verbose
from .._recording.conditions import ConditionRule, Conditions
from .._recording.io.source import Selection
from .._recording.recording import open_recording
from .._rhythms.method import defaults
from ..model._model import Model, Part
from ..model._rhythm import declare
from .pipeline import follow_recording
from .result import Tracks


def track_rhythms(
    inst: Instance,
    model: Model | Part | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    *,
    time_scale: float | None = None,
    conditions: Conditions = None,
    exclude: Exclude = "bads",
    proj: bool = False,
    reject_by_annotation: bool = True,
    window: float | None = None,
    n_draws: int = 1000,
    rng: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Tracks:
    """Follow each rhythm, and the background, through time.

    Neighbouring times share strength, and the data choose how much. So a steady
    quantity gets a flat track with a narrow interval, and one that changes fast is
    followed fast.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording. It need not be loaded, and is not changed. Epochs are averaged at
        each time from their event.
    model : model.Model | None
        As in :func:`fit_rhythms`. Only the declared rhythms are reported, each within
        the range of its peak. A knee or a floor is the same at all times. Other priors
        are not used, with a warning.
    fmin, fmax : float | None
        The range of frequencies to use, in Hz.
    tmin, tmax : float | None
        The first and last time to use, in seconds, as in ``inst.times``.
    picks : str | array-like | slice | None
        The channels, as in MNE; by default the data channels.
    time_scale : float | None
        The seconds over which to smooth. By default the data choose, for each quantity.
    conditions : list of str | dict | str | None
        As in :func:`fit_rhythms`. Other data are left out, and
        :meth:`Tracks.get_condition` gives each condition's own tracks.
    exclude : "bads" | list of str
        Channels to leave out when picking by type.
    proj : bool
        Whether to apply pending projectors.
    reject_by_annotation : bool
        Whether to leave out BAD spans, which become gaps.
    window : float | None
        The length of a window in seconds; by default 1 s for brain signals. A Raw gets
        a point about that often, and Epochs four times as often.
    n_draws : int
        Taken so that the arguments are those of :func:`fit_rhythms`. Tracks have no
        draws.
    rng : int | numpy.random.Generator | None
        The same holds for this; nothing in a track is random.
    n_jobs : int | None
        The number of threads, as in :func:`fit_rhythms`.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    tracks : Tracks
        Each rhythm's centre, peak, height and probability at each time, and the
        background's exponent and offset, with 95% intervals.

    See Also
    --------
    fit_rhythms, read_tracks

    References
    ----------
    Wilson, L. E., da Silva Castanheira, J. and Baillet, S. (2022). Time-resolved
    parameterization of aperiodic and periodic brain activity. *eLife* 11, e77348.

    Examples
    --------
    Here alpha is on in the second half only.

    >>> import mne_fband as fb
    >>> from mne_fband.model import Background, Rhythm
    >>> alpha = Rhythm("alpha", 10, 3, height=12, course=lambda u: 1.0 * (u > 0.5))
    >>> raw = (Background() + alpha).sample(60, sfreq=100, n_channels=4, rng=0)
    >>> tracks = fb.track_rhythms(raw, verbose=False)
    >>> round(float(tracks.to_annotations().onset[0]), -1)
    30.0
    """
    declaration, design = declare(model), ConditionRule.of(conditions)
    request = defaults.request(fmin, fmax, window, n_draws, make_seed(rng))
    selection = Selection(picks, exclude, tmin, tmax, proj, reject_by_annotation)
    if time_scale is not None:
        time_scale = check_number("time_scale", time_scale, 0)
    with (
        mne.use_log_level(verbose),
        make_runner(n_jobs).working(),
    ):
        tracks = follow_recording(
            open_recording(inst, selection), request, design, declaration, time_scale
        )
        for message in tracks.warnings:
            warn(message)
        logger.info(f"Tracks: {tracks._facts()['Rhythms']}")
    return tracks
