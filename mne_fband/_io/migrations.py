"""Bring the content of an older file up to the current version of the format.

Everything that tells an old file from a new one is here. A damaged file may make any
step raise, which the reader reports as damage.
"""

import re
from collections.abc import Callable
from typing import TypeAlias

import h5py
import numpy as np
from scipy import sparse
from scipy.ndimage import label

from .._recording.channels import is_neural
from .._recording.passband import Passband, find_passband
from .._recording.recording import summarise
from .._spectra.lanes import welch_decibels
from .._spectra.lines import Lines
from .._spectra.settings import Settings
from .._spectra.spectrogram import Series
from .._utils.text import Notice
from .fields import Damage, dump, load, load_info

Content: TypeAlias = dict
FIRST_WITH_CHECKSUM = 4


def check_lists(name: str, node: h5py.HLObject) -> None:
    """Notice a missing item, at which h5io would silently end a list."""
    if node.attrs.get("TITLE") == "list":
        length = node.attrs.get("length", len(node))
        if set(node) != {f"idx_{k}" for k in range(length)}:
            raise Damage(f"{name} lacks an item")


def _to_version_2(kind: str, content: Content) -> None:
    if kind in ("contributions", "group_contributions"):
        # Version 1 tested all pairs, and kept nothing from which to find the leaders.
        content.update(pairs="all", leading=None)
        return
    # It told a quiet gap from a band each time that it named one.
    found = content["found"]
    depths = found["depths"]
    gaps = depths[1:-1] < np.minimum(depths[:-2], depths[2:]) / 2
    found["extents"][1:-1][gaps] = -1
    if kind == "bands":
        # It kept the spans that were used, but not those that were offered.
        coverage, samples = content["coverage"], content["samples"]
        coverage["unmarked"] = content["spectrum"] = None
        if samples is not None:
            series = Series(samples, -(-coverage["lengths"] // coverage["factor"]))
            settings = load(Settings, content["settings"])
            content["spectrum"] = welch_decibels(series, settings)


# The arrays of version 2 that had only the peak, the limits and the height.
_QUANTITIES = {
    "posterior": ("estimates", "deviations", "draws"),
    "populations": ("mean", "spread", "mean_draws", "spread_draws", "shrunk"),
    "differences": ("first", "second", "draws"),
}


# The fields of version 3 that an older file cannot fill.
_UNKNOWN = {
    "populations": ("rows",),
    "differences": ("pvalues", "maps"),
    "spectrum": ("below",),
}


def _add_quantities(value: object, parent: str) -> None:
    """Version 2 had no centre, power or bandwidth, and matched people by labels."""
    if isinstance(value, list):
        for item in value:
            _add_quantities(item, parent)
    elif isinstance(value, dict):
        for key in value.keys() - {"subjects", "info"}:
            _add_quantities(value[key], key)
        for key in _QUANTITIES.get(parent, ()):
            missing = np.full((*value[key].shape[:-1], 3), np.nan)
            parts = value[key][..., :4], missing, value[key][..., 4:]
            value[key] = np.concatenate(parts, axis=-1)
        value.update(dict.fromkeys(_UNKNOWN.get(parent, ())))


def _to_version_3(kind: str, content: Content) -> None:
    _add_quantities(content, "")
    if kind == "contributions":
        content["swings"] = None
    elif kind == "comparison":
        content["background"] = None
    elif kind == "rhythms":
        # Version 2 had a straight line over the whole range, and priors only in words.
        span = np.array([content["settings"][x] for x in ("fmin", "fmax")], float)
        for spectrum in (x["spectrum"] for x in (content, *content["conditions"])):
            draws = np.hstack([spectrum["law_draws"], np.nan * spectrum["law_draws"]])
            spectrum.update(law_draws=draws, bend=np.full(2, np.nan), span=span)
        priors = dict.fromkeys(("exponent", "amplitude", "knee", "floor"))
        content.update(model={**priors, "rhythms": []}, version="0.2")
    elif kind in ("bands", "group_bands"):
        # It kept no edge's own score.
        found = content["found"]
        found["tests"] = np.full((len(found["edges"]), 2), np.nan)
        if kind == "group_bands":
            content["details"] = [dict(subject=name) for name in content["names"]]


# Version 3 kept its warnings as sentences. These are the ones that name someone.
_NAMING = {
    r"(When reading )(.*?)(: )(.*)": "reader",
    r"(.* these people: |.* only one group was left out: )(.*)(\.)()": "people",
    r"(Files of )(.*)( lie in .*)()": "people",
    r"()(.*?)( (?:was|were) left out: )(.*)": "left out",
}


def _as_notice(text: str, of_group: bool) -> Notice:
    for pattern, kind in _NAMING.items():
        # In one recording's result, only channels and stretches were left out.
        found = re.fullmatch(pattern, text, re.S)
        if found and (of_group or kind != "left out"):
            before, names, after, cause = found.groups()
            template = before + "{names}" + after + ("{cause}" if cause else "")
            return Notice(kind, template, [names], cause)
    return Notice("other", text)


def _add_density(fit: Content, part: Content) -> None:
    """Version 3 had only the fit's own spectrum for power, and no list of lines."""
    settings, spectrum = fit["settings"], part["spectrum"]
    (power, background), step = spectrum["power"], 1 / settings["window"]
    freqs = settings["fmin"] + step * np.arange(power.shape[1])
    # The background stood in for mains hum, which was told by where the mask lay.
    bases = {50.0, 60.0, fit["info"]["line_freq"] or 50.0}
    runs = label(spectrum["mask"])[0]
    hum = np.concatenate([np.arange(x, freqs[-1] + step, x) for x in bases])
    humming = runs[np.abs(freqs - hum[:, None]).argmin(axis=1)]
    decibels = np.where(np.isin(runs, humming[humming > 0]), background, power)
    if spectrum["below"] is not None:
        decibels = np.hstack([spectrum["below"], decibels])
    freqs = freqs[-1] - step * np.arange(decibels.shape[1])[::-1]
    part["density"] = dict(freqs=freqs.round(9), decibels=decibels)


def _add_parts_and_bends(posterior: Content, spectrum: Content) -> None:
    """Version 3 knew no parts or undeclared bends, and only a channel's peak."""
    unknown = np.full_like(posterior["channel_peaks"], np.nan)
    posterior.update(channel_centers=unknown, channel_powers=unknown)
    posterior["wholes"] = np.full(len(unknown), -1)
    spectrum["bent"] = np.full((1 + len(spectrum["law_draws"]), 4), np.nan)
    for end in ("", "_draws"):
        spectrum[f"aperiodic{end}"] = spectrum.pop(f"law{end}")


def _to_version_4(kind: str, content: Content) -> None:
    of_group = kind.startswith("group")
    content["warnings"] = dump([_as_notice(x, of_group) for x in content["warnings"]])
    for step in (content.get("info") or {}).get("proc_history") or ():
        # MNE could not write MaxFilter's sparse matrix, so it was kept as its columns.
        crosstalk = step.get("max_info", {}).get("sss_ctc") or {}
        if isinstance(parts := crosstalk.get("decoupler"), dict):
            arrays = tuple(np.asarray(parts[x]) for x in ("data", "indices", "indptr"))
            crosstalk["decoupler"] = sparse.csc_array(arrays, tuple(parts["shape"]))
            crosstalk["decoupler"].check_format()
    if kind.endswith("bands"):
        # It kept no profiles, and marked the widths that its figure drew faintly.
        found = content["found"]
        found.pop("narrow", None)
        found["profiles"] = np.full((len(found["edges"]), len(found["freqs"])), np.nan)
    if kind.endswith("contributions"):
        # Its effects were ratios, and its lagged pairs had no direction.
        unknown = np.full(np.shape(content["effect_size"]), np.nan)
        content.update(direction=unknown, in_decibels=False)
        # It wrote "upper theta, lower alpha" for an edge's label.
        parts = (re.split(r"(?:^|, )(lower|upper) ", x) for x in content.pop("roles"))
        content["labels"] = [
            "; ".join(map("{}, {} edge".format, x[2::2], x[1::2])) for x in parts
        ]
    for series in content.get("series", ()):
        series["aperiodic"] = series.pop("law")
    if "details" in content:
        content["columns"] = []
    if kind == "rhythms":
        content["model"]["pooled"] = False
        content.setdefault("version", "0.3")
    if "coverage" not in content:
        return
    info = content["info"]
    stated, nyquist = (info["highpass"], info["lowpass"]), info["sfreq"] / 2
    passband = Passband(*stated)
    for part in (*content.get("conditions", ()), content):
        if kind == "rhythms":
            _add_density(content, part)
            _add_parts_and_bends(part["posterior"], part["spectrum"])
            freqs, decibels = part["density"].values()
            if freqs[0] == 0:
                spectra = [10 ** (decibels / 10)]
                passband = find_passband(
                    freqs, spectra, stated, nyquist, is_neural(load_info(info))
                )
        # It recognised a recording by some of its samples themselves.
        fingerprint = summarise(part["coverage"]["fingerprint"])
        found = dict(fingerprint=fingerprint, passband=passband, lines=Lines())
        part["coverage"].update(dump(found))


# The first step takes version 1 to 2, and so on. Each is given a result's kind and its
# content, and changes that into what the next version would have written.
STEPS: list[Callable[[str, Content], None]] = [
    _to_version_2,
    _to_version_3,
    _to_version_4,
]


def current_version() -> int:
    """Return the version that is written."""
    return len(STEPS) + 1


def migrate(kind: str, content: Content, version: int) -> Content:
    """Apply every step after ``version``, to a group's subjects too."""
    if kind == "cache" and version < current_version():
        raise Damage("it is an older version's scratch")
    for step in STEPS[version - 1 :]:
        step(kind, content)
        for subject in content.get("subjects", ()):
            step(kind.removeprefix("group_"), subject)
    return content
