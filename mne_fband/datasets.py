"""Public EEG recordings, ready to analyse."""

from pathlib import Path

import mne
import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from ._utils import Verbose
from ._utils.checks import check_count
from ._utils.docs import fill_doc

__all__ = ["load_alpha_waves", "load_eegbci", "load_eegbci_motor"]

_MONTAGE = "colin27_1005"
_ALPHA_WAVES_URL = "https://zenodo.org/record/2348892/files/"
_ALPHA_WAVES_SUBJECTS = 20
_ALPHA_WAVES_CHANNELS = (
    "Fp1", "Fp2", "FC5", "Fz", "FC6", "T7", "Cz", "T8",
    "P7", "P3", "Pz", "P4", "P8", "O1", "Oz", "O2",
)  # fmt: skip
_ALPHA_WAVES_SFREQ = 512.0


@fill_doc
def load_eegbci(
    subject: int, *, path: str | Path | None = None, verbose: Verbose = None
) -> mne.io.BaseRaw:
    """Load a minute with eyes open, joined to a minute with eyes closed.

    These are runs 1 and 2 of the EEG Motor Movement/Imagery data set (Schalk et al.
    2004, doi:10.13026/C28G6P): 64 channels at 160 Hz.

    Parameters
    ----------
    subject : int
        From 1 to 109.
    path : path-like | None
        A folder that holds files such as ``S001R01.edf``, directly or in ``S001/``.
        By default the MNE setting ``MNE_FBAND_EEGBCI_PATH``; without that,
        :func:`mne.datasets.eegbci.load_data` downloads the files.
    %(verbose)s

    Returns
    -------
    raw : mne.io.Raw
        With standard names, a montage, and the annotations ``"eyes open"`` and
        ``"eyes closed"``. The zeros that end most runs are marked ``"BAD_padding"``.
    """
    with mne.use_log_level(verbose):
        runs = _read_eegbci(subject, (1, 2), path)
        for run, state in zip(runs, ("eyes open", "eyes closed"), strict=True):
            run.set_annotations(mne.Annotations([0], [_end_of(run)], [state]))
        return _join_eegbci(runs)


@fill_doc
def load_eegbci_motor(
    subject: int, *, path: str | Path | None = None, verbose: Verbose = None
) -> mne.io.BaseRaw:
    """Load four minutes in which a person rests, or opens and closes a fist.

    These are runs 3 and 7 of the same data set as :func:`load_eegbci`.

    Parameters
    ----------
    subject : int
        From 1 to 109.
    path : path-like | None
        A folder that holds files such as ``S001R03.edf``, as in :func:`load_eegbci`.
    %(verbose)s

    Returns
    -------
    raw : mne.io.Raw
        With standard names, a montage, and trials of about 4 s that are annotated as
        ``"rest"``, ``"left fist"`` and ``"right fist"``.
    """
    with mne.use_log_level(verbose):
        runs = _read_eegbci(subject, (3, 7), path)
        for run in runs:
            run.annotations.rename(dict(T0="rest", T1="left fist", T2="right fist"))
        return _join_eegbci(runs)


def _read_eegbci(
    subject: int, runs: tuple[int, ...], path: str | Path | None
) -> list[mne.io.BaseRaw]:
    if check_count("subject", subject, 1) > 109:
        raise ValueError(f"subject must be from 1 to 109, got {subject}.")
    path = mne.get_config("MNE_FBAND_EEGBCI_PATH") if path is None else path
    if path is None:
        files = mne.datasets.eegbci.load_data(subject, list(runs), update_path=False)
    else:
        stem = f"S{subject:03d}"
        files = [_find(path, f"{stem}R{run:02d}.edf", stem) for run in runs]
    return [mne.io.read_raw_edf(file, preload=True, verbose=False) for file in files]


def _end_of(run: mne.io.BaseRaw) -> float:
    """Return the time at which the zeros that pad a run begin."""
    return (np.flatnonzero(run.get_data().any(axis=0))[-1] + 1) / run.info["sfreq"]


def _join_eegbci(runs: list[mne.io.BaseRaw]) -> mne.io.BaseRaw:
    for run in runs:
        if (end := _end_of(run)) < run.duration:
            run.annotations.append(end, run.duration - end, "BAD_padding")
    raw = mne.concatenate_raws(runs)
    mne.datasets.eegbci.standardize(raw)
    return raw.set_montage(_MONTAGE)


@fill_doc
def load_alpha_waves(
    subject: int, *, path: str | Path | None = None, verbose: Verbose = None
) -> mne.io.BaseRaw:
    """Load one of the recordings that Sundararajan and Bruce analyse.

    These are the EEG Alpha Waves data (Cattan, Rodrigues and Congedo 2018,
    doi:10.5281/zenodo.2348892): 16 channels at 512 Hz. The loader is tested on the
    real files 7 and 19; the download itself is not.

    Parameters
    ----------
    subject : int
        The file's number, from 1 to 20. The paper leaves out 2, 7, 9, 10, 19 and 20,
        and numbers the rest from 1 to 14.
    path : path-like | None
        A folder that holds files such as ``subject_03.mat``. By default they are
        downloaded into MNE's data folder; no checksums are known for them.
    %(verbose)s

    Returns
    -------
    raw : mne.io.Raw
        In volts, with a montage and the annotations ``"eyes closed"`` and
        ``"eyes open"``. The channel order is the publisher's loader's; the data
        description and the paper's script have Fz and FC6 the other way round.
    """
    if check_count("subject", subject, 1) > _ALPHA_WAVES_SUBJECTS:
        raise ValueError(f"subject must be from 1 to 20, got {subject}.")
    name = f"subject_{subject:02d}.mat"
    file = _download(name) if path is None else _find(path, name)
    try:
        table = loadmat(file)["SIGNAL"].astype(float)
        data, onsets = table[:, 1:17].T * 1e-6, table[:, [17, 18]] == 1
    except (MatReadError, OSError, ValueError, KeyError, IndexError) as error:
        raise ValueError(
            f"{file} is not an Alpha Waves recording, whose variable SIGNAL has 19 "
            f"columns ({error}). Delete it and fetch it again."
        ) from None
    with mne.use_log_level(verbose):
        info = mne.create_info(list(_ALPHA_WAVES_CHANNELS), _ALPHA_WAVES_SFREQ, "eeg")
        raw = mne.io.RawArray(data, info, verbose=False).set_montage(_MONTAGE)
        samples, columns = np.nonzero(onsets)
        times = samples / _ALPHA_WAVES_SFREQ
        states = np.array(["eyes closed", "eyes open"])[columns]
        durations = np.diff(times, append=raw.duration)
        return raw.set_annotations(mne.Annotations(times, durations, states))


def _download(name: str) -> Path:
    import pooch

    root = Path(mne.get_config("MNE_DATA", "~/mne_data")).expanduser()
    folder = root / "MNE-alphawaves-data"
    return Path(pooch.retrieve(_ALPHA_WAVES_URL + name, None, name, folder))


def _find(folder: str | Path, name: str, *subfolders: str) -> Path:
    places = (Path(folder).expanduser() / below / name for below in ("", *subfolders))
    if found := next((place for place in places if place.is_file()), None):
        return found
    raise FileNotFoundError(
        f"There is no {name} in {folder}. Put it there, or omit path to download it."
    )
