"""Read an unloaded recording so that it gives the samples of a loaded one.

MNE resamples the slower channels of an EDF, BDF or GDF file piece by piece, and gets
a piece wrong unless it starts and ends with a record.
"""

import tempfile
import weakref
from collections.abc import Callable
from functools import cache

import mne
import numpy as np

from ..._base.mne_api import heard, warn
from ..._base.types import Array
from .edf import match, read_signals

_RESAMPLED = "mixed sampling frequencies"  # in MNE's warning
_WHOLE = 2**24  # values of whole channels that are read at once


def _is_resampled(read: Callable[[], object]) -> bool:
    with heard() as said, mne.use_log_level("warning"):
        read()
    for message in said:
        if _RESAMPLED not in message:
            warn(message)
    return any(_RESAMPLED in message for message in said)


def settle_epochs(epochs: mne.BaseEpochs, picks: Array) -> mne.BaseEpochs:
    """Apply any pending rejection to a copy of unloaded epochs."""
    epochs = epochs.copy()
    if _is_resampled(
        lambda: len(epochs.drop_bad()) and epochs.get_data(picks, item=[0])
    ):
        raise ValueError(
            "These Epochs come from an unloaded file whose channels have different "
            "sampling rates, and MNE would read them at the wrong rate. Read the file "
            "with preload=True, and make the Epochs again."
        )
    return epochs


def raw_reader(raw: mne.io.BaseRaw, picks: Array) -> Callable[[int, int], Array]:
    """Return a function that reads the picked channels between two samples."""
    suffixes = {name.suffix.lower() for name in raw.filenames if name is not None}
    if raw.preload or suffixes.isdisjoint((".edf", ".bdf", ".gdf")):
        resampled = False
    else:
        rates = match(read_signals(raw), [raw.ch_names[k] for k in picks]).values()
        resampled = any(signal.rate < 0.999 * raw.info["sfreq"] for signal in rates)
        if len(rates) < len(picks):
            stop = min(round(raw.info["sfreq"]), raw.n_times - 1)
            resampled |= _is_resampled(lambda: raw.get_data(picks, 0, stop))
    if not resampled:
        return lambda start, stop: raw.get_data(picks, start, stop, verbose=False)
    spool = cache(lambda: _Spool(raw, picks))
    return lambda start, stop: spool().read(start, stop)


class _Spool:
    """Channels that were read whole, and wait in a temporary file."""

    def __init__(self, raw: mne.io.BaseRaw, picks: Array) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._shape = len(picks), int(raw.n_times)
        whole, picks, first = _uncropped(raw, picks)
        n = max(_WHOLE // whole.n_times, 1)
        for some in np.split(picks, range(n, len(picks), n)):
            with heard():
                data = whole.get_data(some)
            data[:, first : first + raw.n_times].tofile(self._file)

    def read(self, start: int, stop: int) -> Array:
        out = np.empty((self._shape[0], stop - start))
        for k, row in enumerate(out):
            self._file.seek(out.itemsize * (k * self._shape[1] + start))
            self._file.readinto(row.data)
        return out


def _uncropped(raw: mne.io.BaseRaw, picks: Array) -> tuple[mne.io.BaseRaw, Array, int]:
    """Open the file again, since a cropped Raw need not start with a record."""
    names = [raw.ch_names[k] for k in picks]
    labels = [signal.label for signal in match(read_signals(raw), names).values()]
    if len(raw.filenames) == 1 and len(labels) == len(picks):
        with heard():
            whole = mne.io.read_raw(raw.filenames[0], encoding="latin1", verbose=False)
        known = set(labels) <= set(whole.ch_names)
        if known and whole.info["sfreq"] == raw.info["sfreq"]:
            rows = [whole.ch_names.index(label) for label in labels]
            return whole, np.array(rows), raw.first_samp
    return raw, picks, 0
