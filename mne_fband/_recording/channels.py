"""Choose and match channels as MNE does, and tell which of them hold brain signals."""

import re
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import mne
import numpy as np

from .._utils import Array, Exclude, Picks
from .._utils.mne_api import Instance

_WRAPPED = re.compile(
    r"^(?:(?:eeg|pol)[ _:-]*)?(.+?)"
    r"(?:[ _:-]+(?:ref\d*|le|re|ar|avg|av|car|[am][12]))?[. ]*$"
)
_SITE = re.compile(
    r"(fp|af[pf]?|f[fct]?[ct]?|c[cp]?p?|t[tp]?p?|p[po]?o?|oi?|i|n)(z|[1-9]|10)h?|[am][12]"
)
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
# Any word of a name may be one of these.
_OTHER_WORD = re.compile(
    r"[a-z]?(e[ck]g|emg|eog)[a-z]*|chin|(sub)?mental|[lr]?legs?|tibial\w*|resp\w*"
    r"|thor\w*|chest|abd\w*|\w*flow|nasal|cannula|snor\w*|s[ap]o|osat|pleth\w*|pulse\w*"
    r"|heart\w*|(et)?co|pressure|therm\w*|temperature|position|body|photic|light"
    r"|trig\w*|mark(er|s)?|events?|status|sync|counter|gyro\w*|accel\w*|acc[xyz]"
    r"|battery|cq|quality|interpolated|time(stamp)?s?|gsr|eda|aux|misc|spare|unused"
    r"|exg|erg|dc|ppg"
)
# With a number, these could be the contacts of a depth electrode.
_OTHER_NAME = re.compile(
    r"(loc|roc|lat|rat|hr|pr|bp|ibi|bursts|suppr|temp|pos|mic|acc|stim)([ _-].*)?"
    r"|\$[a-z]+\d*"
)
_SENSORS = {"eeg", "csd", "mag", "grad", "seeg", "ecog", "dbs"}
# MNE ends a surface label's name with its hemisphere, and FreeSurfer starts so.
_LABEL = re.compile(
    r".+[-_.][lr]h|(ctx[-_])?[lr]h[-_.].+|(Left|Right)-[A-Z].+|Brain-Stem"
)
_LEAST_RATE = 40.0  # Hz: fMRI has the same labels
_GROUPS = ("data", "meg")  # MNE counts reference sensors in these, and we do not
_MICROVOLTS = re.compile("(u|\xb5|\xce\xbc|\xc2\xb5|\x83\xca|micro)v(olts?)?", re.I)
_SCALP_SHARE = 1 / 3  # of channels with 10-05 names, from which the others are suspect
_LOUD, _VERY_LOUD = 20.0, 40.0  # dB from the usual level, with and without those names
_MISSHAPEN = 4.0  # dB: the root mean square by which a spectrum's shape may differ


def bare(name: str) -> str:
    """Return a name in lower case, without its padding, prefix and reference."""
    return _WRAPPED.sub(r"\1", name.strip().lower())


@lru_cache(4096)
def site(name: str) -> str:
    """Return what all the spellings of one electrode share; T3 is T7, for instance."""
    stem = bare(name)
    return _RENAMED.get(stem, stem) if _SITE.fullmatch(stem) else name


def sites(names: list[str]) -> list[str]:
    """Give each channel its electrode, unless two of them have the same one."""
    counts = Counter(map(site, names))
    return [site(name) if counts[site(name)] == 1 else name for name in names]


def at_sites(
    names: list[str], wanted: Container[str], inside: bool = True
) -> list[str]:
    """List the channels whose electrodes are among the ``wanted``, or are not."""
    pairs = zip(names, sites(names), strict=True)
    return [name for name, key in pairs if (key in wanted) == inside]


def rows_of_channels(names: list[str], wanted: list[str]) -> Array:
    """Return where each wanted channel lies among ``names`` by its electrode, or -1."""
    # A channel of the very same name comes first, should an electrode have two.
    exact = {name: k for k, name in enumerate(names)}
    asked = set(wanted)
    free = {site(x): k for x, k in exact.items() if x not in asked}
    return np.array(
        [exact[x] if x in exact else free.pop(site(x), -1) for x in wanted], int
    )


def match_channels(values: Array, names: list[str], wanted: list[str]) -> Array:
    """Put (n_channels, ...) values in the wanted order, with NaN for missing ones."""
    missing = np.full((1, *values.shape[1:]), np.nan)
    return np.concatenate([values, missing])[rows_of_channels(names, wanted)]


def is_old(name: str) -> bool:
    """Tell whether an electrode has had another name since the 10-10 system."""
    return bare(name) in _RENAMED


def electrode(name: str) -> str | None:
    """Return the electrode of the 10-05 system with which a name starts, if any."""
    first = re.split(r"[ _:/-]", bare(name))[0]
    return site(first) if _SITE.fullmatch(first) else None


def is_scalp(name: str) -> bool:
    """Tell whether a name starts with an electrode of the 10-05 system."""
    return electrode(name) is not None


def is_other(name: str) -> bool:
    """Tell whether a name is that of a signal which does not come from the brain."""
    words = re.findall("[a-z]+", name.lower())
    named = any(map(_OTHER_WORD.fullmatch, words)) or _OTHER_NAME.fullmatch(bare(name))
    return bool(named) and not is_scalp(name)


def label_channels(info: mne.Info) -> list[int]:
    """Return the channels that hold the time courses of sources."""
    fast = info["sfreq"] >= _LEAST_RATE
    pairs = enumerate(zip(info.ch_names, info.get_channel_types(), strict=True))
    return [
        k
        for k, (name, kind) in pairs
        if kind == "dipole" or (kind == "misc" and fast and _LABEL.fullmatch(name))
    ]


def why_neural(info: mne.Info) -> str:
    """Say why the channels count as brain signals; or nothing, if they do not."""
    if kinds := _SENSORS & set(info.get_channel_types()):
        return f"there are channels of type {', '.join(sorted(kinds))}"
    if rows := label_channels(info):
        return f"{info.ch_names[rows[0]]!r} is the time course of a source"
    return ""


def is_neural(info: mne.Info) -> bool:
    """Tell whether there are EEG, MEG, intracranial or source-space channels."""
    return bool(why_neural(info))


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


def are_types(picks: Sequence[str]) -> bool:
    """Tell whether the command's picks name no single channel."""
    return set(picks) <= {*mne.io.get_channel_type_constants(), "meg", "data", "all"}


def keep_channels(
    inst: Instance, picks: Sequence[str], renaming: dict[str, str]
) -> Instance:
    """Keep the picked channels, named as in the file or as in the montage."""
    if are_types(picks):
        return inst
    names = pick_info(inst.info, [renaming.get(x, x) for x in picks], "bads").ch_names
    if isinstance(inst, mne.BaseEpochs):
        inst.load_data()
    inst.pick([inst.ch_names.index(name) for name in names]).info["bads"] = []
    return inst


class Signal(NamedTuple):
    """One signal's entries."""

    label: str
    unit: str
    rate: float
    highpass: float  # NaN where the header is silent
    lowpass: float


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


def describe_foreign(found: dict[str, str]) -> list[str]:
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


def largest_info(infos: Iterable[mne.Info]) -> mne.Info:
    """Return the first of those with the most channels."""
    return max(infos, key=lambda info: info["nchan"])
