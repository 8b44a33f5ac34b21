"""Every field of the files of edges, in the current version of the format.

The keys here are the format. To rename an attribute, name it beside its key. To add,
remove or change a key, add a step to ``migrations``.
"""

import math
from types import SimpleNamespace
from typing import TypeGuard, cast

import numpy as np

from .._methods import METHODS
from .._planning.settings import Grid, Settings
from .._recording.coverage import Coverage
from .._recording.io.source import Selection
from .._recording.passband import Passband
from .._spectra.lines import Lines
from .._stats.bands.found import Curves, EdgeSet
from .._stats.edges.components import CORRECTIONS, PAIRS
from .._stats.edges.group_test import Summary
from .._stats.edges.swing import Swings
from .codecs import (
    Field,
    InfoCodec,
    Items,
    Labels,
    Maybe,
    Number,
    Numbers,
    Options,
    Place,
    Record,
    Text,
)


def _is_number(value: object) -> TypeGuard[float]:
    return type(value) in (int, float) and math.isfinite(cast("float", value))


def _is_positive(value: object) -> bool:
    return _is_number(value) and value > 0


def _is_count(value: object) -> bool:
    return type(value) is int and value >= 0


def _is_flag(value: object) -> bool:
    return isinstance(value, bool)


def _is_time(value: object) -> bool:
    return value is None or _is_number(value)


def _are_names(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(name, str) for name in value)


def _are_widths(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_is_positive, value))


INFO, TEXT, FLOAT, INTEGER = InfoCodec(), Text(), Number(float), Number(int)
TEXTS = Items(TEXT)

SETTINGS = Options(
    lambda widths, **others: Settings(widths=tuple(widths), **others),
    method=lambda value: value in list(METHODS),
    sfreq=_is_positive,
    fmin=_is_number,
    fmax=_is_positive,
    window=_is_positive,
    step=_is_positive,
    widths=_are_widths,
    standardize=_is_flag,
    n_bootstraps=_is_count,
    n_draws=_is_count,
    alpha=_is_positive,
    seed=_is_count,
)

SELECTION = Options(
    Selection,
    picks=_are_names,
    exclude=_are_names,
    tmin=_is_time,
    tmax=_is_time,
    proj=_is_flag,
    reject_by_annotation=_is_flag,
)


def _check_coverage(coverage: SimpleNamespace, at: Place) -> None:
    # Each link of a stretch but its first repeats one sample.
    n_repeated = len(coverage.spans) - len(coverage.lengths)
    n_read = np.diff(coverage.spans[:, 1:]).sum() - n_repeated
    agree = n_repeated >= 0 and n_read == coverage.lengths.sum()
    at.demand(agree, "has spans and lengths that disagree")
    at.demand(coverage.factor > 0, "has an impossible factor")


COVERAGE = Record(
    Coverage,
    Field("kind", Text(("raw", "epochs", "array", "spectrum"))),
    Field("selection", SELECTION),
    Field("unpicked", TEXTS),
    Field("spans", Numbers("i", "span", 3)),
    Field("lengths", Numbers("i", "stretch")),
    Field("factor", INTEGER),
    Field("duration", FLOAT),
    Field("used", FLOAT),
    Field("fingerprint", Numbers("f", "channel", 128)),
    Field("unmarked", Maybe(Numbers("i", "unmarked", 3))),
    Field("passband", Record(Passband, *(Field(x, FLOAT) for x in Passband._fields))),
    Field(
        "lines",
        Record(
            Lines,
            Field("freqs", Numbers("f", "line")),
            Field("widths", Numbers("f", "line")),
            Field("mains", Numbers("b", "line")),
            Field("steady", Numbers("b", "line")),
        ),
    ),
    check=_check_coverage,
)


def _check_found(found: SimpleNamespace, at: Place) -> None:
    n_edges = len(found.edges)
    at.enter("depths").measure(n_edges + 1, len(found.depths))
    inside = (found.extents >= -1) & (found.extents < n_edges)
    at.enter("extents").demand(inside.all(), "names an edge that is not there")


FOUND = Record(
    EdgeSet,
    Field("edges", Numbers("f", "edge")),
    Field("pvalues", Numbers("f", "edge")),
    Field("draws", Numbers("f", "draw", "edge")),
    Field("stability", Numbers("f", "edge")),
    Field("depths", Numbers("f", "band")),
    Field("extents", Numbers("i", "band", 2)),
    Field("freqs", Numbers("f", "freq")),
    Field("widths", Numbers("f", "width")),
    Field("scores", Numbers("f", "width", "freq")),
    Field("threshold", FLOAT),
    Field("narrow", Numbers("b", "width")),
    Field("tests", Numbers("f", "edge", 2)),
    check=_check_found,
)

CURVES = Record(
    Curves,
    Field("discrepancy", Numbers("f", "width", "freq")),
    Field("null_mean", Numbers("f", "width", "freq")),
    Field("null_sd", Numbers("f", "width", "freq")),
    Field("null_envelope", Numbers("f", 2, "width", "freq")),
    Field("null_draws", Numbers("f", "replicate", "width", "freq")),
    Field("width", FLOAT),
)


def check_picked(result: SimpleNamespace, at: Place) -> None:
    picked = set(result.info.ch_names) <= set(result.coverage.selection.picks)
    at.enter("coverage/selection").demand(picked, "lacks some of the channels")


def _check_bands(bands: SimpleNamespace, at: Place) -> None:
    settings, coverage = bands.settings, bands.coverage
    at.enter("found/draws").measure("draw", settings.n_draws)
    at.enter("settings/widths").measure("width", len(settings.widths))
    at.enter("found/freqs").measure("freq", Grid.of(settings).n_bins)
    at.enter("curves/null_draws").measure("replicate", min(settings.n_bootstraps, 50))
    check_picked(bands, at)
    if bands.samples is not None:
        n_times = int((-(-coverage.lengths // coverage.factor)).sum())
        at.enter("samples").measure(n_times, bands.samples.shape[1])


BANDS = Record(
    "bands",
    Field("info", INFO),
    Field("settings", SETTINGS),
    Field("warnings", TEXTS),
    Field("found", FOUND, "_found"),
    Field("curves", CURVES, "_curves"),
    Field("coverage", COVERAGE, "_coverage"),
    Field("samples", Maybe(Numbers("f", "channel", "time")), "_samples"),
    Field("spectrum", Maybe(Numbers("f", "channel", "freq")), "_spectrum"),
    check=_check_bands,
)

FAILURE = Record(
    "failure", Field("position", INTEGER), Field("name", TEXT), Field("cause", TEXT)
)

DETAILS = Items(Labels("subject"), "subject")

GROUP_BANDS = Record(
    "group_bands",
    Field("subjects", Items(BANDS, "subject")),
    Field("names", Items(TEXT, "subject")),
    Field("failures", Items(FAILURE)),
    Field("settings", SETTINGS),
    Field("warnings", TEXTS),
    Field("found", FOUND, "_found"),
    Field("details", DETAILS, "_details"),
    check=lambda group, at: at.enter("found/draws").measure(
        "draw", group.settings.n_draws
    ),
)

_MATRICES = Numbers("f", "edge", "channel", "channel")
_MAPS = (
    Field("info", INFO),
    Field("edges", Numbers("f", "edge")),
    Field("roles", Items(TEXT, "edge"), "_roles"),
    Field("effect_size", _MATRICES),
    Field("pairs", Text(PAIRS)),
    Field("correction", Text(tuple(CORRECTIONS))),
    Field("settings", SETTINGS),
    Field("warnings", TEXTS),
)


def _check_swings(maps: SimpleNamespace, at: Place) -> None:
    if maps.swings is not None:
        inside = (maps.swings.edges >= 0) & (maps.swings.edges < len(maps.edges))
        at.enter("swings/edges").demand(inside.all(), "names an edge that is not there")


_SWINGS = Record(
    Swings,
    Field("names", Items(TEXT, "band")),
    Field("edges", Numbers("i", "band", 2)),
    Field("values", Numbers("f", "band", "channel")),
    Field("errors", Numbers("f", "band", "channel")),
    Field("n_blocks", INTEGER),
    Field("pvalues", Numbers("f", "band")),
)

CONTRIBUTIONS = Record(
    "contributions",
    *_MAPS,
    Field("widths", Numbers("f", "edge")),
    Field("statistic", _MATRICES),
    Field("pvalues", _MATRICES),
    Field("uncorrected_pvalues", _MATRICES),
    Field("leading", Maybe(Numbers("b", "edge", "channel"))),
    Field("swings", Maybe(_SWINGS), "_swings"),
    check=_check_swings,
)

GROUP_CONTRIBUTIONS = Record(
    "group_contributions",
    *_MAPS,
    Field("share_significant", _MATRICES),
    Field("mean_pvalue", _MATRICES),
    Field("n_subjects", Numbers("i", "edge", "channel", "channel")),
)


# A cohort's cache is scratch: an entry that cannot be read is computed again.
CACHED_SEED = Record("cache", Field("value", INTEGER))
_SUMMARY = Record(
    Summary,
    Field("scores", Numbers("i", "row", "pool", "width", "freq")),
    Field("evidence", Numbers("f", "pool", "width", "freq")),
    Field("swing", Numbers("f", "freq")),
    Field("families", Numbers("i", "pool")),
)
CACHED_SUBJECT = Record("cache", Field("bands", BANDS), Field("summary", _SUMMARY))
