"""Every field of the files of rhythms, by the rules in ``layout``."""

from types import SimpleNamespace
from typing import NamedTuple

from .._base.types import Array
from .._methods.rhythms.model.declaration import Declaration, RhythmPrior
from .._methods.rhythms.model.prior import N_SCORES, Prior
from .._methods.rhythms.population.difference import DESIGNS, Difference
from .._methods.rhythms.population.hierarchy import Population
from .._methods.rhythms.population.regression import Response
from .._methods.rhythms.posterior import LAW, N_QUANTITIES, FittedSpectrum, Posterior
from .._methods.rhythms.track.series import TRACKED, TrackSet
from .._planning.settings import Grid
from .._recording.coverage import Coverage
from .._spectra.density import Density
from .._stats.estimates.formula import Design, Effect
from .codecs import Field, Items, Maybe, Numbers, Options, Place, Record, Text
from .layout import (
    COVERAGE,
    DETAILS,
    FAILURE,
    FLOAT,
    INFO,
    SETTINGS,
    TEXT,
    TEXTS,
    check_picked,
)

FIT_SETTINGS = Options(
    SETTINGS.build,
    **SETTINGS.tests
    | dict(method=lambda value: value == "rhythms", widths=lambda value: value == []),
)


def _check_posterior(posterior: SimpleNamespace, at: Place) -> None:
    n_rhythms, harmonics = len(posterior.labels), posterior.harmonics
    inside = (harmonics >= -1) & (harmonics < n_rhythms)
    at.enter("harmonics").demand(inside.all(), "names a rhythm that is not there")


POSTERIOR = Record(
    Posterior,
    Field("labels", Items(TEXT, "rhythm")),
    Field("estimates", Numbers("f", "rhythm", N_QUANTITIES + 1)),
    Field("deviations", Numbers("f", "rhythm", N_QUANTITIES + 1)),
    Field("draws", Numbers("f", "draw", "rhythm", N_QUANTITIES + 1)),
    Field("probabilities", Numbers("f", "rhythm")),
    Field("harmonics", Numbers("i", "rhythm")),
    Field("topographies", Numbers("f", "rhythm", "channel")),
    Field("channel_peaks", Numbers("f", "rhythm", "channel")),
    Field("courses", Numbers("f", "rhythm", "block")),
    check=_check_posterior,
)

SPECTRUM = Record(
    FittedSpectrum,
    Field("observed", Numbers("f", "channel", "freq")),
    Field("background", Numbers("f", "channel", "freq")),
    Field("errors", Numbers("f", 2, "freq")),
    Field("mask", Numbers("i", "freq")),
    Field("law", Numbers("f", 2, "channel")),
    Field("law_draws", Numbers("f", "draw", len(LAW))),
    Field("power", Numbers("f", 2, "channel", "freq")),
    Field("bend", Numbers("f", 2)),
    Field("span", Numbers("f", 2)),
)


DENSITY = Maybe(
    Record(
        Density,
        Field("freqs", Numbers("f", "fine")),
        Field("decibels", Numbers("f", "channel", "fine")),
    )
)


class Condition(NamedTuple):
    """What one condition has of its own."""

    name: str
    times: Array
    posterior: Posterior
    spectrum: FittedSpectrum
    density: Density | None
    coverage: Coverage


CONDITION = Record(
    Condition,
    Field("name", TEXT),
    Field("times", Numbers("f", "block")),
    Field("posterior", POSTERIOR),
    Field("spectrum", SPECTRUM),
    Field("density", DENSITY),
    Field("coverage", COVERAGE),
)


PRIOR = Record(Prior, Field("values", Numbers("f", N_SCORES)))
PRIORS = Record(
    Declaration,
    Field(
        "rhythms",
        Items(
            Record(
                RhythmPrior,
                Field("name", TEXT),
                Field("peak", PRIOR),
                *(Field(key, Maybe(PRIOR)) for key in ("width", "asymmetry", "height")),
            )
        ),
    ),
    *(Field(x, Maybe(PRIOR)) for x in ("exponent", "amplitude", "knee", "floor")),
)


def _check_rhythms(rhythms: SimpleNamespace, at: Place) -> None:
    at.enter("posterior/draws").measure("draw", rhythms.settings.n_draws)
    at.enter("spectrum/observed").measure("freq", Grid.of(rhythms.settings).n_bins)
    check_picked(rhythms, at)


RHYTHMS = Record(
    "rhythms",
    Field("info", INFO),
    Field("settings", FIT_SETTINGS),
    Field("warnings", TEXTS),
    Field("times", Numbers("f", "block")),
    Field("posterior", POSTERIOR, "_posterior"),
    Field("spectrum", SPECTRUM, "_spectrum"),
    Field("density", DENSITY, "_density"),
    Field("coverage", COVERAGE, "_coverage"),
    Field("declared", TEXTS, "_declared"),
    Field("priors", TEXTS, "_priors"),
    Field("model", PRIORS, "_model"),
    Field(
        "conditions",
        Items(CONDITION, shared=("draw", "rhythm", "channel", "freq")),
        "_conditions",
    ),
    Field("condition", Maybe(TEXT)),
    Field("identity", TEXT, "_identity"),
    check=_check_rhythms,
)

POPULATION = Record(
    Population,
    Field("label", TEXT),
    Field("mean", Numbers("f", N_QUANTITIES)),
    Field("spread", Numbers("f", N_QUANTITIES)),
    Field("mean_draws", Numbers("f", "draw", N_QUANTITIES)),
    Field("spread_draws", Numbers("f", "draw", N_QUANTITIES)),
    Field("prevalence_draws", Numbers("f", "draw")),
    Field("holders", Numbers("i", "holder")),
    Field("shrunk", Numbers("f", 2, "holder", N_QUANTITIES)),
    Field("rows", Maybe(Numbers("i", "subject"))),
)


def _check_group(group: SimpleNamespace, at: Place) -> None:
    counts = [len(fit.labels) for fit in group.subjects]
    for each in group.populations:
        inside = each.rows is None or ((each.rows >= -1) & (each.rows < counts)).all()
        at.enter("populations").demand(inside, "names a rhythm that is not there")


GROUP_RHYTHMS = Record(
    "group_rhythms",
    Field("subjects", Items(RHYTHMS, "subject")),
    Field("names", Items(TEXT, "subject")),
    Field("failures", Items(FAILURE)),
    Field("settings", FIT_SETTINGS),
    Field("warnings", TEXTS),
    Field("condition", Maybe(TEXT)),
    Field("details", DETAILS, "_details"),
    Field("populations", Items(POPULATION, shared=("subject",)), "_populations"),
    check=_check_group,
)


def _check_difference(difference: SimpleNamespace, at: Place) -> None:
    n_people = len(difference.first) + len(difference.second)
    known = at.sizes["quantity"] in (len(LAW), N_QUANTITIES, N_QUANTITIES + 1)
    at.enter("draws").demand(known, "has unknown quantities")
    at.enter("maps").measure("person", n_people)


DIFFERENCE = Record(
    Difference,
    Field("label", TEXT),
    Field("first", Numbers("f", "first", "quantity")),
    Field("second", Numbers("f", "second", "quantity")),
    Field("draws", Numbers("f", "draw", "quantity")),
    Field("topography", Numbers("f", "channel")),
    Field("pvalues", Maybe(Numbers("f", "quantity"))),
    Field("maps", Maybe(Numbers("f", "person", "channel"))),
    check=_check_difference,
)


def _check_comparison(comparison: SimpleNamespace, at: Place) -> None:
    at.enter("sides").measure(2, len(comparison.sides))
    for each in filter(None, [*comparison.differences, comparison.background]):
        at.enter("differences").measure(comparison.settings.n_draws, len(each.draws))
        if comparison.design != "unpaired":
            at.enter("differences").measure(len(each.first), len(each.second))


COMPARISON = Record(
    "comparison",
    Field("sides", TEXTS),
    Field("design", Text(DESIGNS)),
    Field("info", Maybe(INFO)),
    Field("settings", FIT_SETTINGS),
    Field("warnings", TEXTS),
    Field("differences", Items(DIFFERENCE, shared=("channel",)), "_differences"),
    Field("background", Maybe(DIFFERENCE), "_background"),
    Field("declared", TEXTS, "_declared"),
    check=_check_comparison,
)

EFFECT = Record(
    Effect,
    Field("name", TEXT),
    Field("levels", TEXTS),
    Field("grid", Numbers("f", "point")),
    Field("curves", Items(TEXT, "curve")),
    Field("contrasts", Numbers("f", "curve", "point", "term")),
    Field("places", Numbers("f", "row")),
    Field("members", Numbers("i", "row")),
)


def _response(n_quantities: int) -> Record:
    return Record(
        Response,
        Field("label", TEXT),
        Field("values", Numbers("f", "row", n_quantities)),
        Field("coefficients", Numbers("f", n_quantities, "term")),
        Field("covariances", Numbers("f", n_quantities, "term", "term")),
        Field("dofs", Numbers("f", n_quantities, "term")),
        Field("draws", Numbers("f", "draw", n_quantities, "term")),
    )


REGRESSION = Record(
    "regression",
    Field("formula", TEXT),
    Field("settings", FIT_SETTINGS),
    Field("warnings", TEXTS),
    Field(
        "design",
        Record(
            Design,
            Field("matrix", Numbers("f", "row", "term")),
            Field("coefficients", Items(TEXT, "term")),
            Field("terms", Items(TEXT, "term")),
            Field("effects", Items(EFFECT, shared=("row", "term"))),
        ),
        "_design",
    ),
    Field("people", Numbers("i", "row"), "_people"),
    Field("background", _response(len(LAW)), "_background"),
    Field(
        "rhythms",
        Items(_response(N_QUANTITIES), shared=("row", "term", "draw")),
        "_rhythms",
    ),
    Field("declared", TEXTS, "_declared"),
    check=lambda fit, at: at.enter("background/draws").measure(
        "draw", fit.settings.n_draws
    ),
)

SERIES = Record(
    TrackSet,
    Field("condition", Maybe(TEXT)),
    Field("times", Numbers("f", "time")),
    Field("limits", Numbers("f", "time", 2)),
    Field("rhythms", Numbers("f", "time", "rhythm", len(TRACKED), 2)),
    Field("presence", Numbers("f", "time", "rhythm")),
    Field("law", Numbers("f", "time", 2, 2)),
    Field("spectrogram", Numbers("f", "column", "freq")),
)

TRACKS = Record(
    "tracks",
    Field("info", INFO),
    Field("settings", FIT_SETTINGS),
    Field("warnings", TEXTS),
    Field("time_scale", Maybe(FLOAT)),
    Field("pvalue", FLOAT),
    Field("labels", Items(TEXT, "rhythm")),
    Field("topographies", Numbers("f", "rhythm", "channel")),
    Field("series", Items(SERIES, shared=("rhythm",)), "_series"),
    Field("first_time", Maybe(FLOAT), "_first_time"),
    Field("declared", TEXTS, "_declared"),
    check=lambda tracks, at: at.enter("series").demand(bool(tracks.series), "is empty"),
)

CACHED_FIT = Record("cache", Field("rhythms", RHYTHMS))
