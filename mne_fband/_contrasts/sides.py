"""Turn whatever users hold into spectra of independent units, on common ground."""

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np

from .._base.mne_api import Instance
from .._base.notices import Notice, notices
from .._base.text import hertz_range, some
from .._base.types import Array
from .._planning.resolve import short_size, usual_range, usual_size
from .._planning.settings import Outline, Request
from .._recording.channels.kinds import is_neural
from .._recording.channels.names import match_channels, sites
from .._recording.channels.picks import pick_info
from .._recording.clean import Clean
from .._recording.given import open_spectra
from .._recording.io.source import Selection
from .._recording.passband import Passband, shared_range
from .._recording.recording import Recording
from .._rhythms.result.rhythms import Rhythms
from .._spectra.given import regrid
from .._spectra.lines import Lines
from .._spectra.series import window_starts
from .._spectra.spectrogram import MAIN_LOBE, spectrogram
from .._stats.estimates.intervals import mean_of
from .method import NARROWEST, log_spectra

LEAST_BLOCKS, _MOST_BLOCKS = 6, 20
_BLOCK = 60.0  # s, beyond which a long recording gets more blocks
_STEP = 0.5  # Hz between a brain signal's frequencies
_MOST = 3 / 4  # of a side's people, who must have a channel


class Side(NamedTuple):
    """The mean spectra of some epochs, blocks of time or people."""

    info: mne.Info
    freqs: Array
    power: Array  # (n_units, n_channels, n_freqs); NaN where a person lacks a channel
    unit: str
    passbands: list[Passband]  # of its recordings
    lines: Lines
    warnings: list[Notice]


def of_recordings(
    recordings: Sequence[Recording], parts: Sequence[Clean], trials: bool
) -> list[Side]:
    """Take windows of one length on both sides. A unit is a trial, or else a block."""
    window = min(_window(x.outline) / x.source.sfreq for x in parts)
    sides = []
    for recording, part in zip(recordings, parts, strict=True):
        sfreq = part.source.sfreq
        size = max(int(window * sfreq + 1e-6), 4)
        side = Side(
            info=part.info,
            freqs=np.fft.rfftfreq(size, 1 / sfreq),
            power=_unit_means(part.holding(size, 1), size, trials),
            unit="epochs" if trials else "blocks",
            passbands=[recording.passband],
            lines=recording.lines,
            warnings=recording.warnings,
        )
        sides.append(side)
    return sides


def _unit_means(part: Clean, size: int, trials: bool) -> Array:
    """Return the mean density of the windows in each trial, or each block of time."""
    lengths, sfreq, p = part.outline.lengths, part.source.sfreq, len(part.channels)
    chains = window_starts(lengths, size, size // 2)[1]
    if not trials:
        n = int(np.clip(lengths.sum() / sfreq / _BLOCK, LEAST_BLOCKS, _MOST_BLOCKS))
        # Neighbouring windows overlap, so that a block needs a few.
        n = max(min(n, len(chains) // 3), 1)
        owners = np.arange(len(chains)) * n // len(chains)
    elif part.source.kind == "raw":
        owners = chains
    else:  # a BAD annotation may have cut an epoch in two
        epochs = [chain[0].segment for chain in part.chains]
        owners = np.unique(epochs, return_inverse=True)[1][chains]
    sums, rows = np.zeros((owners.max() + 1, p, size // 2 + 1)), iter(owners)
    for chain, n in zip(part.chains, lengths, strict=True):
        for few in spectrogram(part.stream(chain, 1), (p, n), size, size // 2, sfreq):
            for power in few:
                sums[next(rows)] += power
    return sums / np.bincount(owners)[:, None, None]


def has_trials(inst: Instance) -> bool:
    """Tell trials from a stretch of time, whole or cut into adjoining epochs."""
    if not isinstance(inst, mne.BaseEpochs):
        return False
    gaps = np.diff(inst.events[:, 0])
    # The events of an EpochsArray only count its epochs.
    adjoining = (gaps > len(inst.times) / 16) & (gaps <= len(inst.times))
    return not (len(gaps) and adjoining.mean() > 0.8)


def of_spectra(
    spectra: mne.time_frequency.EpochsSpectrum, selection: Selection, request: Request
) -> Side:
    """Take each epoch's spectrum, of which the scale need not be known."""
    given = open_spectra(spectra, selection, request.fmin, request.fmax, True)
    power = [
        x[kept].mean(axis=0)
        for x, kept in zip(given.power, given.usable, strict=True)
        if kept.any()
    ]
    said = notices("screening", given.warnings)
    passbands, lines = [given.coverage.passband], given.coverage.lines
    return Side(
        given.info, given.freqs, np.array(power), "epochs", passbands, lines, said
    )


def of_people(fits: list[Rhythms], people: list[str], selection: Selection) -> Side:
    """Average each person's visits, whose fits hold their spectra without lines."""
    widest = max((fit.info for fit in fits), key=lambda info: info["nchan"])
    info = pick_info(widest, selection.picks or "all", ())
    step = max(1 / fit.settings.window for fit in fits)
    low, high = max(x.freqs[0] for x in fits), min(x.freqs[-1] for x in fits)
    freqs = step * np.arange(np.ceil(low / step - 1e-6), high / step + 1e-6)
    if len(freqs) < 2:
        raise ValueError("The fits have no frequencies in common; fit one range.")
    visits: dict[str, list[Array]] = {}
    for fit, person in zip(fits, people, strict=True):
        power = regrid(10 ** (fit._spectrum.power[0] / 10), fit.freqs, freqs)
        own = match_channels(np.log(power), fit.ch_names, info.ch_names)
        visits.setdefault(person, []).append(own)
    power = np.exp([mean_of(np.array(own)) for _, own in sorted(visits.items())])
    passbands = [fit._coverage.passband for fit in fits]
    return Side(info, freqs, power, "people", passbands, Lines(), [])


def on_common_ground(
    sides: list[Side], request: Request
) -> tuple[mne.Info, Array, list[Array], list[str]]:
    """Return the shared channels and frequencies, each side in dB, and any warnings."""
    held = [
        np.array(x.info.ch_names)[np.isfinite(x.power[..., 0]).mean(axis=0) >= _MOST]
        for x in sides
    ]
    shared = set(sites([*held[0]])) & set(sites([*held[1]]))
    every = sides[0].info.ch_names
    if not (
        names := [
            x for x, key in zip(every, sites(every), strict=True) if key in shared
        ]
    ):
        raise ValueError(
            "The sides have no channel in common. Give them the same names."
        )
    info, freqs = pick_info(sides[0].info, names, ()), _frequencies(sides, request)
    lines = np.any(
        [x.lines.mask(freqs, (MAIN_LOBE - 1) * np.ptp(freqs[:2])) for x in sides], 0
    )
    spectra = []
    for side in sides:
        power = regrid(side.power, side.freqs, freqs).swapaxes(0, 1)
        spectra.append(match_channels(power, side.info.ch_names, names).swapaxes(0, 1))
    # A missing channel gets everyone's mean, at that person's own level.
    logs = np.log(np.vstack(spectra) + np.finfo(float).tiny)
    usual = mean_of(logs)
    filled = usual + mean_of((logs - usual).swapaxes(0, 1))[:, None]
    parts = np.split(np.where(np.isnan(logs), filled, logs), [len(spectra[0])])
    # A line, which one side may lack, is bridged on both.
    bridge = np.array(
        [np.interp(freqs, freqs[~lines], x[~lines]) for x in np.eye(len(freqs))]
    )
    decibels = [log_spectra(np.exp(x)) @ bridge for x in parts]
    lone = [
        x
        for side in sides
        for x, key in zip(side.info.ch_names, sites(side.info.ch_names), strict=True)
        if key not in shared
    ]
    said = (
        [f"Channels that the sides do not share were left out: {some(lone)}."]
        if lone
        else []
    )
    for side in sides:
        said += side.lines.within(freqs[0], freqs[-1]).describe()
    return info, freqs, decibels, said


def _window(outline: Outline) -> int:
    size = short_size(outline) if outline.neural else usual_size(outline) // 2
    return min(size, outline.typical_length)


def _frequencies(sides: list[Side], request: Request) -> Array:
    """Keep to what both sides' filters have left alone, at the coarser one's steps."""
    neural = is_neural(sides[0].info)
    step = max(_STEP * neural, *(np.median(np.diff(x.freqs)) for x in sides))
    low, high = shared_range([x for side in sides for x in side.passbands])
    low, high = (
        max(low, *(x.freqs[0] for x in sides)),
        min(high, *(x.freqs[-1] for x in sides)),
    )
    outline = Outline(2 * high, 1, np.ones(1), (low, high), neural, False)
    first, last = usual_range(request, outline)
    first = max(first if request.fmin is None else request.fmin, low, step)
    last = min(last if request.fmax is None else request.fmax, high)
    freqs = step * np.arange(np.ceil(first / step - 0.05), last / step + 0.05)
    if len(freqs) < 3 * NARROWEST:
        raise ValueError(
            f"The sides share too few frequencies: {max(len(freqs), 0)} steps of "
            f"{step:.3g} Hz, of the {3 * NARROWEST} that are needed. Both pass bands "
            f"hold {hertz_range(low, high) if low < high else 'nothing'}. Widen fmin "
            "and fmax, filter less, or use longer epochs."
        )
    return freqs
