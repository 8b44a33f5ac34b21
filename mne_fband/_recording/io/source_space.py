"""Wrap the time courses of source-space labels as a recording."""

from collections.abc import Sequence

import mne
import numpy as np

from ..._base.checks import check_number
from ..._base.mne_api import Instance
from ..._base.types import ArrayData


def from_label_time_courses(
    data: ArrayData,
    labels: Sequence[mne.Label | str],
    sfreq: float,
    *,
    tmin: float = 0.0,
    events: ArrayData | None = None,
    event_id: dict[str, int] | None = None,
) -> Instance:
    """Make a Raw or Epochs of label time courses, which gets the defaults of EEG.

    Parameters
    ----------
    data : ndarray, shape ([n_epochs,] n_labels, n_times) | list of ndarray
        What :func:`mne.extract_label_time_course` returns. Use a signed mode, such as
        ``"mean_flip"``: the magnitude of a source doubles its frequencies.
    labels : list of mne.Label | list of str
        The labels, or their names.
    sfreq : float
        The sampling rate in Hz, such as ``stc.sfreq``.
    tmin : float
        For epochs, the time of the first sample in seconds.
    events : ndarray, shape (n_epochs, 3) | None
        For epochs, their events, such as ``epochs.events``.
    event_id : dict | None
        For epochs, the events' names, which can then be used as conditions.

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs
        A copy of the data, with a channel of type ``"dipole"`` for each label.

    See Also
    --------
    compute_bands, fit_rhythms

    References
    ----------
    Gramfort, A. et al. (2013). MEG and EEG data analysis with MNE-Python. *Frontiers in
    Neuroscience* 7, 267.

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.simulation import Background, Rhythm
    >>> model = Background() + Rhythm("alpha", peak=10, width=3, height=10)
    >>> data = model.sample(60, sfreq=100, n_channels=2, kind="array", rng=0)
    >>> raw = fb.from_label_time_courses(data, ["cuneus-lh", "cuneus-rh"], 100)
    >>> fb.fit_rhythms(raw, rng=0, verbose=False).labels
    ['alpha']
    """
    names = [str(getattr(label, "name", label)) for label in labels]
    array = np.array(data if isinstance(data, np.ndarray) else list(data), float)
    if array.ndim not in (2, 3) or array.shape[-2] != len(names):
        raise ValueError(
            f"data must have shape ([n_epochs,] n_labels, n_times) for these "
            f"{len(names)} labels, got {array.shape}. Give one name for each row."
        )
    info = mne.create_info(names, check_number("sfreq", sfreq, 0), "dipole")
    if array.ndim == 2:
        return mne.io.RawArray(array, info, verbose=False)
    return mne.EpochsArray(array, info, events, tmin, event_id, verbose=False)
