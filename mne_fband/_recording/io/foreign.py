"""Recognise the channels that are typed as EEG but hold something else."""

import re
from collections import Counter

import mne
import numpy as np

from ..._base.types import Array
from ..channels.names import bare, is_other, is_scalp
from .edf import Signal

_MICROVOLTS = re.compile("(u|\xb5|\xce\xbc|\xc2\xb5|\x83\xca|micro)v(olts?)?", re.I)
_SCALP_SHARE = 1 / 3  # of channels with 10-05 names, from which the others are suspect
_LOUD, _VERY_LOUD = 20.0, 40.0  # dB from the usual level, with and without those names
_MISSHAPEN = 4.0  # dB: the root mean square by which a spectrum's shape may differ


def by_header(info: mne.Info, signals: dict[str, Signal]) -> dict[str, str]:
    """Give the reason against each channel whose name, unit or rate is not EEG's."""
    eeg = _eeg(info)
    found = {name: "its name" for name in eeg if is_other(name)}
    if len(found) == len(eeg):  # then the names mean something else
        found = {}
    eeg = [name for name in eeg if name not in found]
    if trusted := _trusted(eeg):
        spare = (name for name in eeg if re.fullmatch(r"x\d+", bare(name)))
        found |= dict.fromkeys(spare, "its name")
    usual = [signals[name] for name in trusted or eeg if name in signals]
    if not usual:
        return found
    # Slow sensors can outnumber the EEG, but they are seldom in microvolts.
    usual = [signal for signal in usual if _unit(signal) == "uV"] or usual
    unit = Counter(map(_unit, usual)).most_common(1)[0][0]
    rate = max(Counter(s.rate for s in usual).items(), key=lambda x: x[::-1])[0]
    for name in eeg:
        if name in signals and name not in trusted:
            if _unit(signals[name]) != unit:
                found[name] = f"its unit, {signals[name].unit or 'none'}"
            elif signals[name].rate != rate:
                found[name] = f"its rate of {signals[name].rate:g} Hz"
    return found


def by_behaviour(
    info: mne.Info, spectra: Array, costly: Array, dead: Array
) -> dict[str, str]:
    """Judge channels by their typical (n_channels, n_bins) ``spectra`` in dB.

    ``costly`` marks those with flat stretches or spikes that no scalp channel shares.
    Those that are ``dead`` are neither judged nor judged by.
    """
    eeg = [name for name in _eeg(info) if not dead[info.ch_names.index(name)]]
    trusted = _trusted(eeg)
    if len(eeg) < 3 and not trusted:
        return {}
    rows = [info.ch_names.index(name) for name in trusted or eeg]
    excess = spectra - np.median(spectra[rows], axis=0)
    level, shape = np.abs(np.median(excess, axis=1)), excess.std(axis=1)
    if trusted:
        shape -= shape[rows].max()
        odd = (level > _LOUD) | (shape > _MISSHAPEN) | costly
    else:
        odd = level > _VERY_LOUD
    names = [n for n in eeg if odd[info.ch_names.index(n)] and not is_scalp(n)]
    return dict.fromkeys(names if len(names) < len(eeg) else [], "its signal")


def describe(found: dict[str, str]) -> list[str]:
    """Say which channels were left out, and how to put them back."""
    listed = ", ".join(f"{name} (by {reason})" for name, reason in found.items())
    text = (
        f"Channels that are typed as EEG but seem not to be were left out: {listed}. "
        "To use them, list them by name in picks (--picks), with the others."
    )
    return [text] if found else []


def _eeg(info: mne.Info) -> list[str]:
    kinds = zip(info.ch_names, info.get_channel_types(), strict=True)
    return [name for name, kind in kinds if kind == "eeg"]


def _trusted(names: list[str]) -> list[str]:
    """Return the channels with scalp names, unless too few have one to judge by."""
    scalp = [name for name in names if is_scalp(name)]
    # Caps that are numbered A1, A2, ... C1, C2, ... share some names by chance.
    numbered = all(re.fullmatch(r"[a-h]\d+", bare(name)) for name in scalp) and any(
        re.fullmatch(r"[abd]\d+", bare(name)) for name in set(names) - set(scalp)
    )
    return scalp if len(scalp) >= _SCALP_SHARE * len(names) and not numbered else []


def _unit(signal: Signal) -> str:
    return "uV" if _MICROVOLTS.fullmatch(signal.unit) else signal.unit.lower()
