"""What a channel's name says about it."""

import re
from collections import Counter
from functools import lru_cache

import numpy as np

from ..._base.types import Array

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


def bare(name: str) -> str:
    """Return a name in lower case, without its padding, prefix and reference."""
    return _WRAPPED.sub(r"\1", name.strip().lower())


@lru_cache(4096)
def site(name: str) -> str:
    """Return what all the spellings of one electrode share; T3 is T7, for instance."""
    own = bare(name)
    return _RENAMED.get(own, own) if _SITE.fullmatch(own) else name


def sites(names: list[str]) -> list[str]:
    """Give each channel its electrode, unless two of them have the same one."""
    counts = Counter(map(site, names))
    return [site(name) if counts[site(name)] == 1 else name for name in names]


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
