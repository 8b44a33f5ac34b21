"""Take an MNE spectrum in place of a recording, and screen it like one."""

from typing import NamedTuple

import mne
import numpy as np
from scipy.ndimage import label
from scipy.stats import linregress

from .._spectra.lines import Lines, find_lines
from .._spectra.segments import evidence_of
from .._spectra.settings import NEURAL_WINDOWS
from .._spectra.spectrogram import regrid, to_decibels
from .._utils import Array
from .._utils.mne_api import Spectra
from .._utils.text import some
from .channels import is_neural, pick_info
from .conditions import ConditionRule, locate_epochs
from .faults import EMPTY, find_huge, find_nothing, too_costly, usual_level
from .passband import Passband, find_passband
from .prepare import Coverage
from .recording import Probes
from .source import Selection

_MOST_BINS = 2**14  # in which the pass band and the lines are sought
_MOST_PARTS = 8  # runs of epochs, each of which must have passed the band
_REMEDY = "Pass power itself: for dB, that is 10 ** (values / 10)."
_NOTHING = (
    "Every channel or epoch of the spectrum is zero, NaN or infinite somewhere in the "
    "range. Set fmin and fmax to the part that holds power."
)


class GivenSpectra(NamedTuple):
    """The usable channels and frequencies of a spectrum."""

    spectra: Spectra
    info: mne.Info
    freqs: Array
    power: Array  # (n_epochs, n_segments, n_channels, n_freqs)
    usable: Array  # (n_epochs, n_segments) bool
    coverage: Coverage
    warnings: list[str]

    @property
    def neural(self) -> bool:
        """Whether these are the spectra of brain signals."""
        return is_neural(self.info)

    @property
    def stated(self) -> tuple[float, float]:
        """The pass band in the header."""
        return _stated(self.info)

    def parts(
        self, design: ConditionRule | None, lenient: bool
    ) -> tuple[dict[str, Array], list[str]]:
        """Return each condition's (n, n_channels, n_freqs) power, and all warnings."""
        if design is None:
            return {"": self.power[self.usable]}, list(self.warnings)
        if not isinstance(self.spectra, mne.time_frequency.EpochsSpectrum):
            raise ValueError(
                "conditions needs an EpochsSpectrum, which knows its events."
            )
        chosen, notes = locate_epochs(self.spectra, design, lenient)
        parts = {name: self.power[x][self.usable[x]] for name, x in chosen.items()}
        if empty := [repr(name) for name, power in parts.items() if not len(power)]:
            problem = f"No epoch of {some(empty)} is left after the screening."
            if not lenient or len(empty) == len(parts):
                raise ValueError(" ".join([problem, *self.warnings]))
            notes.append(f"{problem} The fit goes without.")
        return {k: x for k, x in parts.items() if len(x)}, self.warnings + notes


def open_spectra(
    spectra: Spectra,
    selection: Selection,
    fmin: float | None,
    fmax: float | None,
    any_scale: bool = False,
) -> GivenSpectra:
    """Pick the channels, and screen what lies in the wanted range."""
    if (selection.tmin, selection.tmax, selection.proj) != (None, None, False):
        raise ValueError(
            "A spectrum has no times, so leave out tmin, tmax and proj. Give those to "
            "compute_psd instead."
        )
    info = pick_info(spectra.info, selection.picks, selection.exclude)
    power, freqs, picked = _power(spectra, info.ch_names), spectra.freqs, info.ch_names
    if spectra.method == "multitaper" and not any_scale:
        raise ValueError(
            "A multitaper spectrum does not say how it was scaled or smoothed, and "
            "both change a fit's numbers. Pass the Raw or Epochs themselves, or use "
            "compute_psd('welch')."
        )
    if len(freqs) < 2 or not np.all(np.diff(freqs) > 0):
        raise ValueError("The spectrum needs many frequencies, in rising order.")
    low, high = _stated(info)
    wanted = (freqs > 0) & (freqs >= (low if fmin is None else fmin))
    wanted &= freqs <= (high if fmax is None else fmax)
    if wanted.sum() < 2:
        raise ValueError(
            f"The spectrum covers {freqs[0]:g}-{freqs[-1]:g} Hz, with no frequencies "
            "in the range or the pass band. Set fmin and fmax within it."
        )
    held = _holds_power(power, wanted)
    power, freqs, wanted = power[..., held], freqs[held], wanted[held]
    rows = power.reshape(-1, *power.shape[2:])
    kept, usable, warnings = _screen(rows, freqs, wanted, info, power.shape[1] > 1)
    info, rows = pick_info(info, np.flatnonzero(kept), ()), rows[usable][:, kept]
    if is_neural(info) and _looks_logarithmic(rows.mean(axis=0)[:, wanted]):
        raise ValueError(
            f"The spectrum looks like log power or dB. {_REMEDY} If it is power, "
            "convert it to SI units."
        )
    passband, lines = _passband_and_lines(rows, freqs, info)
    coverage = Coverage(
        kind="spectrum",
        selection=selection._replace(picks=picked, exclude=[]),
        unpicked=[name for name in spectra.ch_names if name not in picked],
        spans=np.empty((0, 3), int),
        lengths=np.empty(0, int),
        factor=1,
        duration=0.0,
        used=0.0,
        fingerprint=np.nan * Probes(info["nchan"], 1).fingerprint,
        unmarked=None,
        passband=passband,
        lines=lines,
    )
    usable = usable.reshape(power.shape[:2])
    return GivenSpectra(
        spectra, info, freqs, power[:, :, kept], usable, coverage, warnings
    )


def _stated(info: mne.Info) -> tuple[float, float]:
    return info["highpass"], min(info["lowpass"], info["sfreq"] / 2)


def _power(spectra: Spectra, names: list[str]) -> Array:
    """Return (n_epochs, n_segments, n_channels, n_freqs) values."""
    data = spectra.get_data(
        picks=[spectra.ch_names.index(x) for x in names], exclude=()
    )
    if np.iscomplexobj(data):
        raise ValueError(
            "The spectrum is complex, and a fit needs power. Compute it with "
            "output='power'."
        )
    if not isinstance(spectra, mne.time_frequency.EpochsSpectrum):
        data = data[None]
    return np.moveaxis(data if data.ndim == 4 else data[..., None], 3, 1)


def _holds_power(power: Array, wanted: Array) -> slice:
    """Return the frequencies that most spectra have, and refuse what is no power."""
    if np.any(power[..., wanted] < 0):
        raise ValueError(
            f"The spectrum has negative values, so it may be in log units. {_REMEDY}"
        )
    # MNE leaves NaN in the segments that it rejects.
    shares = np.mean(np.isfinite(power) & (power > 0), axis=(0, 1, 2))
    runs = label(shares > shares.max() / 2)[0]
    if not runs[wanted].any():
        raise ValueError(_NOTHING)
    inside = np.flatnonzero(runs == np.bincount(runs[wanted])[1:].argmax() + 1)
    return slice(inside[0], inside[-1] + 1)


def _screen(
    power: Array, freqs: Array, wanted: Array, info: mne.Info, segmented: bool
) -> tuple[Array, Array, list[str]]:
    """Mark the usable channels and rows of (n, n_channels, n_freqs) spectra."""
    missing = ~np.asarray((np.isfinite(power) & (power > 0)).all(axis=-1)).T
    inside = np.where(missing.T[..., None], 0, power[..., wanted].astype(float))
    # These stand for the size of the steps between samples, and of the samples.
    shares = np.gradient(freqs[wanted]) * (freqs[wanted] / freqs[-1]) ** [[2], [0]]
    sizes = to_decibels(inside @ shares.T).T
    nothing = missing | find_nothing(sizes[0], info)
    levels, empty = to_decibels(inside).mean(axis=-1).T, nothing.copy()
    for k in np.flatnonzero(~nothing.all(axis=1)):
        empty[k] |= levels[k] < usual_level(levels[k], nothing[k]) - EMPTY
    huge = find_huge(sizes, empty)[0]
    dead = too_costly(empty.mean(axis=1))
    kept = ~(dead | too_costly(np.where(dead, 1, (empty | huge).mean(axis=1))))
    usable = ~np.asarray((empty | huge)[kept].any(axis=0))
    if not (kept.any() and usable.any()):
        raise ValueError(_NOTHING)
    names, unit = np.array(info.ch_names), "Segments" if segmented else "Epochs"
    found = {
        "Channels with no power": names[dead],
        "Channels with many huge artefacts": names[~kept & ~dead],
        # MNE has told of the segments that it rejected.
        f"{unit} with almost no signal": np.flatnonzero(
            (empty & ~np.isnan(power).any(axis=-1).T)[kept].any(axis=0)
        ),
        f"{unit} with huge artefacts": np.flatnonzero(huge[kept].any(axis=0)),
    }
    listed = {text: some(which, 20) for text, which in found.items() if len(which)}
    warnings = [f"{text} were left out: {which}." for text, which in listed.items()]
    return kept, usable, warnings


def _passband_and_lines(
    power: Array, freqs: Array, info: mne.Info
) -> tuple[Passband, Lines]:
    """Find the pass band and the lines, at even steps from 0 Hz."""
    neural, sfreq = is_neural(info), info["sfreq"]
    given = np.diff(freqs).mean()
    step = max(given, neural / NEURAL_WINDOWS[0], freqs[-1] / _MOST_BINS)
    step = given if step < 1.2 * given else step
    first, last = int(np.ceil(freqs[0] / step - 0.05)), int(freqs[-1] / step + 0.05)
    if last - first < 10 or np.diff(freqs).max() > 1.5 * step:
        return Passband(*_stated(info)), Lines()
    even = step * np.arange(last + 1)
    power = regrid(power, freqs, even[first:])
    parts = np.array_split(power, np.clip(len(power) // 16, 1, _MOST_PARTS))
    spectra = [
        np.pad(x.mean(axis=0), [(0, 0), (first, 0)], constant_values=np.nan)
        for x in parts
    ]
    passband = find_passband(even, spectra, _stated(info), sfreq / 2, neural)
    lines = find_lines(
        even[first:], evidence_of(power), sfreq, info["line_freq"], neural
    )
    return passband, passband.holding(lines)


def _looks_logarithmic(power: Array) -> bool:
    """Tell positive logarithms from power, which for a brain is tiny in SI units.

    Noise is in proportion to power, but the same at every level of its logarithm. Where
    that cannot decide, values above 1 that fall by under 10 dB are taken for
    logarithms.
    """
    low, _, high = map(np.median, np.array_split(power, 3, axis=1))
    rough = np.abs(power[:, 4:] - 2 * power[:, 2:-2] + power[:, :-4]).ravel()
    falls = low - high > min(0.15 * high, 5 * np.median(rough))
    if not (0.3 < power.max() < 1000 and falls and rough.all()):
        return False
    line = linregress(np.log(power[:, 2:-2].ravel()), np.log(rough))
    margin = 4 * line.stderr  # neighbouring bins share their noise
    least, middle, most = np.quantile(power, [0.05, 0.5, 0.95])
    narrow = middle > 1 and most < 10 * least
    return bool(
        line.slope < max(margin, 0.5) if narrow else line.slope < min(1 - margin, 0.5)
    )
