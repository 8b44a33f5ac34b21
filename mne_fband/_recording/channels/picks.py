"""Choose channels as MNE does, whatever they are called."""

import mne
import numpy as np

from ..._base.types import Exclude, Picks
from .kinds import label_channels

_GROUPS = ("data", "meg")  # MNE counts reference sensors in these, and we do not


def _words(info: mne.Info, picks: Picks) -> list[str]:
    """Return the types that ``picks`` asks for; none if it lists channels."""
    if picks is None or isinstance(picks, str):
        word = "data" if picks is None else picks
        reserved = {*_GROUPS, "all", *info.get_channel_types()}
        return [word] if word in reserved or word not in info.ch_names else []
    listed = list(picks) if np.iterable(picks) else []
    words = [str(each) for each in listed if isinstance(each, str)]
    return [] if set(words) <= set(info.ch_names) else words


def is_by_type(info: mne.Info, picks: Picks) -> bool:
    """Tell whether ``picks`` leaves the choice of channels to their types."""
    return _words(info, picks) not in ([], ["all"])


def pick_info(info: mne.Info, picks: Picks, exclude: Exclude) -> mne.Info:
    """Apply MNE's rules for picks to a copy of ``info``."""
    names, words = info.ch_names, _words(info, picks)
    try:
        if words:
            rows = _of_types(info, words, exclude)
        else:
            listed = [picks] if isinstance(picks, str) else picks
            if np.iterable(listed):
                listed = [names.index(x) if isinstance(x, str) else x for x in listed]
            rows = _pick(info, listed, exclude)
    except (ValueError, IndexError) as error:
        kinds = sorted(set(info.get_channel_types()))
        raise ValueError(
            f"picks={picks!r} selects no usable channels ({error}). The data have "
            f"channels of type {', '.join(kinds)}, {len(info['bads'])} of them marked "
            "bad; pass names or one of these types as picks."
        ) from None
    return mne.pick_info(info, rows, verbose=False)


def _pick(info: mne.Info, picks: object, exclude: Exclude) -> list[int]:
    rows = {name: k for k, name in enumerate(info.ch_names)}
    # An Evoked takes a copy of the info, and is the lightest object that can pick.
    probe = mne.EvokedArray(np.zeros((len(rows), 1)), info, verbose=False)
    return [rows[x] for x in probe.pick(picks, exclude, verbose=False).ch_names]


def _of_types(info: mne.Info, words: list[str], exclude: Exclude) -> list[int]:
    # MNE refuses to pick a type that is also a channel's name.
    kinds, plain = info.get_channel_types(), info
    clashes = {*kinds, *_GROUPS, "all"} & set(info.ch_names)
    if aliases := {name: f"{name}\0" for name in clashes}:
        mne.rename_channels(plain := info.copy(), aliases, verbose=False)
    if not isinstance(exclude, str):
        exclude = [aliases.get(name, name) for name in exclude]
    try:
        rows = _pick(plain, words[0] if len(words) == 1 else words, exclude)
    except ValueError:
        # MNE counts no source among the data channels.
        left_out = plain["bads"] if exclude == "bads" else exclude
        rows = [k for k in label_channels(plain) if plain.ch_names[k] not in left_out]
        if words != ["data"] or not rows:
            raise
    if set(words) & set(_GROUPS) and "ref_meg" not in words:
        rows = [row for row in rows if kinds[row] != "ref_meg"]
    if not rows:
        raise ValueError("only reference sensors match")
    return rows
