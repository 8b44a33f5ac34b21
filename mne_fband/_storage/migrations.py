"""Bring the content of an older file up to the current version of the format."""

import json
from collections.abc import Callable
from typing import TypeAlias, cast

import numpy as np
from scipy.ndimage import label

from .._base.types import Array
from .._recording.passband import Passband
from .._spectra.lines import Lines
from .._stats.bands.found import without_gaps
from .codecs import Plain

Content: TypeAlias = dict[str, Plain]


def _add_pairs_and_leading(kind: str, content: Content) -> Content:
    """Version 1 tested all pairs, and kept nothing from which to find the leaders."""
    if kind in ("contributions", "group_contributions"):
        content = content | {"pairs": json.dumps("all")}
    return content | {"leading": None} if kind == "contributions" else content


def _mark_gaps(content: Content) -> Content:
    """Version 1 told a quiet gap from a band each time that it named one."""
    found = content.get("found")
    if isinstance(found, dict):
        depths, extents = found.get("depths"), found.get("extents")
        # A damaged file is left for the reader to refuse.
        if (
            isinstance(depths, np.ndarray)
            and isinstance(extents, np.ndarray)
            and depths.dtype.kind == "f"
            and extents.shape == (depths.size, 2)
        ):
            found = found | {"extents": without_gaps(depths, extents)}
        content = content | {"found": found}
    return content


def _add_unmarked(content: Content) -> Content:
    """Version 1 kept the spans that were used, but not those that were offered."""
    coverage = content.get("coverage")
    if isinstance(coverage, dict):
        return content | {"coverage": coverage | {"unmarked": None}}
    return content


def _to_version_2(kind: str, content: Content) -> Content:
    subjects = content.get("subjects")
    if isinstance(subjects, list):
        moved = [
            _to_version_2("bands", s) if isinstance(s, dict) else s for s in subjects
        ]
        content = content | {"subjects": moved}
    if kind == "bands":
        content = content | {"spectrum": None}
    return _add_unmarked(_mark_gaps(_add_pairs_and_leading(kind, content)))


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


def _add_quantities(value: Plain, parent: str) -> Plain:
    """Version 2 had no centre, power or bandwidth, and matched people by labels."""
    if isinstance(value, list):
        return [_add_quantities(item, parent) for item in value]
    if not isinstance(value, dict):
        return value
    content = {key: _add_quantities(item, key) for key, item in value.items()}
    for key in _QUANTITIES.get(parent, ()):
        array = content.get(key)
        # A damaged file is left for the reader to refuse.
        if isinstance(array, np.ndarray) and array.ndim and array.dtype.kind == "f":
            missing = np.full((*array.shape[:-1], 3), np.nan)
            content[key] = np.concatenate([array[..., :4], missing, array[..., 4:]], -1)
    return content | dict.fromkeys(_UNKNOWN.get(parent, ()))


def _add_law(fit: Content) -> Content:
    """Version 2 had a straight line over the whole range, and priors only in words."""
    settings = json.loads(str(fit.get("settings")))
    added: Content = dict(
        bend=np.full(2, np.nan),
        span=np.array([settings["fmin"], settings["fmax"]], float),
    )

    def with_law(part: Plain) -> Plain:
        # A damaged file is left for the reader to refuse.
        if not (
            isinstance(part, dict) and isinstance(own := part.get("spectrum"), dict)
        ):
            return part
        if (
            isinstance(draws := own.get("law_draws"), np.ndarray)
            and draws.dtype.kind == "f"
        ):
            own = own | {"law_draws": np.concatenate([draws, np.nan * draws], axis=-1)}
        return part | {"spectrum": own | added}

    model: Content = dict.fromkeys(("exponent", "amplitude", "knee", "floor"))
    fit = cast("Content", with_law(fit)) | {"model": model | {"rhythms": []}}
    if isinstance(conditions := fit.get("conditions"), list):
        fit["conditions"] = list(map(with_law, conditions))
    return fit


def _add_tests(content: Content) -> Content:
    """Version 2 placed edges at every width, and kept no edge's own score."""
    found, subjects = content.get("found"), content.get("subjects")
    if isinstance(subjects, list):
        moved = [_add_tests(x) if isinstance(x, dict) else x for x in subjects]
        content = content | {"subjects": moved}
    if not isinstance(found, dict):
        return content
    # A damaged file is left for the reader to refuse.
    n_widths, n_edges = (
        x.size if isinstance(x := found.get(key), np.ndarray) else 0
        for key in ("widths", "edges")
    )
    narrow, tests = np.ones(n_widths, bool), np.full((n_edges, 2), np.nan)
    return content | {"found": found | {"narrow": narrow, "tests": tests}}


def _to_version_3(kind: str, content: Content) -> Content:
    content = {key: _add_quantities(item, key) for key, item in content.items()}
    if kind == "contributions":
        return content | {"swings": None}
    if kind == "comparison":
        return content | {"background": None}
    if kind == "rhythms":
        return _add_law(content)
    if kind == "group_rhythms" and isinstance(fits := content.get("subjects"), list):
        return content | {
            "subjects": [_add_law(x) if isinstance(x, dict) else x for x in fits]
        }
    if kind == "group_bands" and isinstance(names := content.get("names"), list):
        content["details"] = [f'{{"subject": {name}}}' for name in names]
    return _add_tests(content)


def _add_findings(result: Content) -> Content:
    """Version 3 kept no pass band or lines, and only a coarse spectrum for power."""
    info, settings = (json.loads(str(result[key])) for key in ("info", "settings"))
    passband = Passband(info["highpass"], info["lowpass"])._asdict()
    lines = vars(Lines())

    def complete(part: Content) -> Content:
        coverage = cast("Content", part["coverage"]) | dict(
            passband=passband, lines=lines
        )
        if not isinstance(spectrum := part.get("spectrum"), dict):
            return part | dict(coverage=coverage)
        power, below = cast("Array", spectrum["power"])[0], spectrum["below"]
        decibels = power if below is None else np.hstack([cast("Array", below), power])
        last = round(settings["fmax"] * settings["window"])
        freqs = np.arange(last + 1 - decibels.shape[1], last + 1) / settings["window"]
        # Mains hum was told by where the mask lay, and the background stood in for it.
        runs = label(spectrum["mask"])[0]
        bases = {50.0, 60.0, info["line_freq"] or 50.0}
        hum = np.concatenate(
            [np.arange(x, freqs[-1] + 1 / settings["window"], x) for x in bases]
        )
        own = runs[np.abs(freqs[-len(runs) :] - hum[:, None]).argmin(axis=1)]
        decibels = decibels.copy()
        mains = np.isin(runs, own[own > 0])
        decibels[:, -len(runs) :][:, mains] = cast("Array", spectrum["power"])[1][
            :, mains
        ]
        density: Content = dict(freqs=freqs, decibels=decibels)
        return part | dict(coverage=coverage, density=density)

    result = complete(result)
    if isinstance(conditions := result.get("conditions"), list):
        result["conditions"] = [complete(cast("Content", x)) for x in conditions]
    return result


def _to_version_4(kind: str, content: Content) -> Content:
    if isinstance(subjects := content.get("subjects"), list):
        moved: Plain = [_add_findings(cast("Content", x)) for x in subjects]
        return content | {"subjects": moved}
    return _add_findings(content) if "coverage" in content else content


# The first step takes version 1 to 2, and so on. Each is given the file's kind and
# its content, and returns the content as the next version would have written it. A
# new field gets its default here. A group's subjects need the steps for "bands".
STEPS: list[Callable[[str, Content], Content]] = [
    _to_version_2,
    _to_version_3,
    _to_version_4,
]


def current_version() -> int:
    """Return the version that is written."""
    return len(STEPS) + 1


def migrate(kind: str, content: Content, version: int) -> Content:
    """Apply every step after ``version``."""
    for step in STEPS[version - 1 :]:
        content = step(kind, content)
    return content
