"""Take an MNE spectrum in place of a recording."""

from dataclasses import replace

import mne
import numpy as np
from scipy.stats import linregress

from .._base.mne_api import Spectra
from .._base.text import hertz_range, some
from .._base.types import Array
from .._methods.rhythms.defaults import LEAST_BINS, SKIPPED, USUAL_BINS
from .._methods.rhythms.measure.weights import is_enough
from .._methods.rhythms.spectra.blocks import Chunk
from .._methods.rhythms.spectra.given import as_stretches, regrid
from .._methods.rhythms.spectra.stretches import pool
from .._planning.resolve import NEURAL_WINDOWS, make_settings, usual_range
from .._planning.settings import Grid, Outline, Request
from .._recording.channels.kinds import is_neural
from .._recording.channels.picks import pick_info
from .._recording.coverage import Coverage
from .._recording.io.source import Selection
from .._recording.screening.conditions import ConditionRule, locate_epochs
from .survey import Share, Survey

_COARSEST = 1.0  # Hz between the frequencies of a brain signal
_MULTITAPER = (
    "A multitaper spectrum does not say how it was made. Unless it has "
    "normalization='full', MNE scales it by the sampling rate, and so the offset and "
    "each power. A bandwidth over 1 Hz makes rhythms lower and wider. One that is "
    "much wider than a rhythm, as for epochs of 1 s, also moves its centre."
)
_ROUGHNESS = (
    "The spectrum has too few epochs or segments to show its own error. The intervals "
    "rest on how rough it is from one frequency to the next. They leave out how the "
    "signal varies over time, and are too narrow if it was smoothed. A few large "
    "artefacts can also swamp a mean spectrum. For honest results, pass the recording, "
    "an EpochsSpectrum, or Welch's segments (average=False)."
)


def survey_spectra(
    spectra: Spectra,
    selection: Selection,
    request: Request,
    design: ConditionRule | None,
    lenient: bool,
) -> Survey:
    """Bring spectra onto a fit's frequencies, and pool their epochs or segments."""
    if (selection.tmin, selection.tmax, request.window, selection.proj) != (
        None,
        None,
        None,
        False,
    ):
        raise ValueError(
            "A spectrum has no times, so leave out tmin, tmax, window and proj. Give "
            "those to compute_psd instead."
        )
    info = pick_info(spectra.info, selection.picks, selection.exclude)
    power, neural = _power(spectra, info.ch_names), is_neural(info)
    grid, step = _grid(spectra.freqs, info, request, neural)
    freqs = np.arange(grid.low, grid.high + 1) * step
    near = (spectra.freqs > freqs[0] - 1.5 * step) & (
        spectra.freqs < freqs[-1] + 1.5 * step
    )
    near &= spectra.freqs > 0
    kept, warnings = _check(power[..., near], info.ch_names, neural)
    power = power[:, :, kept][..., near] @ regrid(spectra.freqs[near], freqs).T
    picked, info = info.ch_names, pick_info(info, np.flatnonzero(kept), ())
    if spectra.method == "multitaper":
        warnings.append(_MULTITAPER)
    chosen = {"": list(range(len(power)))}
    if design is not None:
        if not isinstance(spectra, mne.time_frequency.EpochsSpectrum):
            raise ValueError(
                "conditions needs an EpochsSpectrum, which knows its events."
            )
        chosen, notes = locate_epochs(spectra, design, lenient)
        warnings += notes
    parts = [
        _usable(power[rows].reshape(-1, *power.shape[2:])) for rows in chosen.values()
    ]
    stretches, blocks = zip(*map(as_stretches, parts), strict=True)
    settings = make_settings(request, grid.size * step, grid)
    coverage = Coverage(
        "spectrum",
        selection._replace(picks=picked, exclude=[]),
        [name for name in spectra.ch_names if name not in picked],
        np.empty((0, 3), int),
        np.empty(0, int),
        1,
        0.0,
        0.0,
        np.full((info["nchan"], 128), np.nan),
        None,
    )
    times = np.arange(sum(map(len, blocks)), dtype=float)
    own = np.split(times, np.cumsum([len(x) for x in blocks])[:-1])
    return Survey(
        info,
        replace(settings, n_bootstraps=0),
        stretches[0] if design is None else pool(stretches),
        Share(coverage, times, np.zeros(len(times), int)),
        {
            name: Share(coverage, x, np.zeros(len(x), int))
            for name, x in zip(chosen, own, strict=True)
            if design
        },
        lambda: (Chunk(slice(0), x, np.empty(0)) for x in blocks),
        np.empty(0),
        warnings + [_ROUGHNESS] * (not all(map(is_enough, stretches))),
    )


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
    data = (
        data if isinstance(spectra, mne.time_frequency.EpochsSpectrum) else data[None]
    )
    return np.moveaxis(data if data.ndim == 4 else data[..., None], 3, 1)


def _grid(
    freqs: Array, info: mne.Info, request: Request, neural: bool
) -> tuple[Grid, float]:
    """Take the spectrum's own steps, unless they are finer than a usual fit's."""
    if len(freqs) < 2 or not np.all(np.diff(freqs) > 0):
        raise ValueError("The spectrum needs many frequencies, in rising order.")
    outline = Outline(
        info["sfreq"],
        1,
        np.ones(1, int),
        (info["highpass"], info["lowpass"]),
        neural,
        False,
    )
    usual = usual_range(request, outline)
    low = max(usual[0] if request.fmin is None else request.fmin, freqs[0])
    high = min(usual[1] if request.fmax is None else request.fmax, freqs[-1])
    own = np.diff(freqs)[(freqs[1:] > low) & (freqs[:-1] < high)].max(initial=1e-9)
    step = max(own, neural / NEURAL_WINDOWS[0], (high - low) / USUAL_BINS)
    if step < 1.2 * own:
        # A table may have been rounded to a few decimals.
        even = np.ptp(np.diff(freqs)) < own / 10
        step = float(np.diff(freqs).mean() if even else own)
    size = round(info["sfreq"] / step)
    first = max(int(np.ceil(low / step - 0.05)), SKIPPED)
    last = min(
        int(high / step + 0.05),
        max(size // 2 - SKIPPED, int(freqs[-1] / step) - SKIPPED),
    )
    if last - first < LEAST_BINS or (neural and step > 1.05 * _COARSEST):
        raise ValueError(
            f"The spectrum is too coarse: it has steps of {step:.3g} Hz in "
            f"{hertz_range(low, high)}. A fit needs {LEAST_BINS} steps, and for brain "
            f"signals at most {_COARSEST:g} Hz each. Use longer windows (n_fft), or a "
            "wider range."
        )
    return Grid(size, round(size / 4), first, last, np.empty(0)), step


def _check(power: Array, names: list[str], neural: bool) -> tuple[Array, list[str]]:
    """Refuse what is no power, and mark the channels that hold some."""
    remedy = "Pass power itself: for dB, that is 10 ** (values / 10)."
    if np.any(power < 0):
        raise ValueError(
            f"The spectrum has negative values, so it may be in log units. {remedy}"
        )
    # MNE leaves NaN in the segments that it rejects.
    kept = np.asarray(
        np.any((np.isfinite(power) & (power > 0)).all(axis=-1), axis=(0, 1))
    )
    if not kept.any():
        raise ValueError(
            "Every channel of the spectrum is zero, NaN or infinite somewhere in the "
            "range. Set fmin and fmax to the part that holds power."
        )
    if neural and _looks_logarithmic(
        _usable(power[:, :, kept].reshape(-1, kept.sum(), power.shape[-1])).mean(axis=0)
    ):
        raise ValueError(
            f"The spectrum looks like log power or dB. {remedy} If it is power, "
            "convert it to SI units."
        )
    dropped = some(np.array(names)[~kept])
    return kept, [f"Channels with zero or NaN power were left out: {dropped}."] * bool(
        dropped
    )


def _usable(power: Array) -> Array:
    if not (rows := (np.isfinite(power) & (power > 0)).all(axis=(1, 2))).any():
        raise ValueError(
            "Every epoch or segment of the spectrum holds zero or NaN power."
        )
    return power[rows]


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
    doubt = 4 * line.stderr  # neighbouring bins share their noise
    least, middle, most = np.quantile(power, [0.05, 0.5, 0.95])
    narrow = middle > 1 and most < 10 * least
    return bool(
        line.slope < max(doubt, 0.5) if narrow else line.slope < min(1 - doubt, 0.5)
    )
