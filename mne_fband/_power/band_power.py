"""Power in each person's own bands, as one long table."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import mne
import numpy as np

from .._edges.band_results import FrequencyBands, GroupBands
from .._group.people import identify
from .._group.result import GroupRhythms
from .._recording.channels import rows_of_channels
from .._recording.conditions import ConditionRule, Conditions
from .._rhythms.fit import find_rhythms
from .._rhythms.reading import read_fit_data
from .._rhythms.result import Rhythms
from .._spectra.settings import CENTRES, Request
from .._utils import Array, Picks, Verbose
from .._utils.docs import fill_doc
from .._utils.mne_api import Instance, warn
from .._utils.text import counted, hertz, hertz_range, some
from .._utils.threads import SERIAL
from ..model._priors import Priors
from .bands import (
    ANCHORED,
    MEASURES,
    BandLimits,
    Bands,
    Fallback,
    Measurable,
    PersonalBand,
    Problem,
    personal_bands,
    span_of,
    standing_in,
)

if TYPE_CHECKING:
    import pandas

Regions: TypeAlias = Mapping[str, Sequence[str]]
Ratios: TypeAlias = str | Sequence[str | tuple[str, str]]


@fill_doc
def compute_band_power(
    inst: Instance | Rhythms | GroupRhythms,
    bands: Bands = None,
    *,
    conditions: Conditions = None,
    picks: Picks = None,
    regions: Regions | None = None,
    ratios: Ratios = (),
    fallback: Fallback = False,
    verbose: Verbose = None,
) -> "pandas.DataFrame":
    """Measure the power in each person's own bands, by condition and channel.

    The spectrum is Welch's, with Hann windows of up to 16 s, so that a slow rhythm does
    not leak into the next band. A band is the same in all of a person's conditions.
    Fixed limits are never moved: a band that the filters have lowered gets NaN and a
    warning. Mains hum is left out, but other lines count. Relative power refers to one
    range for everyone.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | Rhythms | GroupRhythms
        What to measure. A fit holds its recording's spectra, so nothing is read
        again. For a cohort, call :func:`fit_group_rhythms` first.
    bands : Rhythms | FrequencyBands | GroupRhythms | GroupBands | dict | list | str
        Where the bands come from: a result, whose subjects are matched by name; fixed
        limits in Hz, as in ``{"alpha": (8, 12)}``; or the names of some of the rhythms
        of ``inst``. By default all of its rhythms. ``"anchored"`` gives everyone delta
        1-4, theta 4-8, alpha 8-13, beta 13-30 and gamma 30-45 Hz, stretched by their
        alpha centre over 10 Hz.
    conditions : list of str | dict | str | None
        For a Raw or Epochs, as in :func:`fit_rhythms`. A fit has its own.
    picks : str | array-like | None
        The channels; by default the data channels, or those of a fit.
    regions : dict | None
        Lists of channels by name, as in ``{"left": ["F3", "F7"]}``. The table then has
        these in place of the channels, each with the mean power of those that a person
        has.
    ratios : list of str | list of tuple
        Ratios of absolute power to add, such as ``"theta/beta"``. If anyone lacks one
        of the two bands, everyone's ratio is of the ``fallback`` bands.
    fallback : bool | dict
        What stands in for a band that a person lacks: with True its anchored band, or
        else these fixed limits.
    %(verbose)s

    Returns
    -------
    table : pandas.DataFrame
        A row for each subject, condition, band, channel and measure, with its
        ``value``. The measures are ``absolute``, ``relative``, ``db``,
        ``above_background``, ``above_background_db`` and ``ratio``; see :ref:`columns`.

    See Also
    --------
    compute_band_change, fit_rhythms, fit_group_rhythms

    References
    ----------
    Welch, P. D. (1967). *IEEE Transactions on Audio and Electroacoustics* 15(2), 70.

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.model import Background, Rhythm
    >>> model = Background() + Rhythm("alpha", peak=10, width=3, height=10)
    >>> raw = model.sample(120, sfreq=100, n_channels=8, rng=0)
    >>> table = fb.compute_band_power(raw, verbose=False)
    >>> above = table.query("band == 'alpha' and measure == 'above_background_db'")
    >>> round(above["value"].mean())
    9
    """
    if not isinstance(inst, Instance | Rhythms | GroupRhythms):
        raise TypeError(
            "inst must be a Raw, an Epochs, or the result of fit_rhythms or "
            f"fit_group_rhythms, got {type(inst).__name__}. For several recordings, "
            "pass fit_group_rhythms(insts)."
        )
    with mne.use_log_level(verbose):
        classical = fallback is True or (isinstance(bands, str) and bands == ANCHORED)
        strict = isinstance(inst, Rhythms | GroupRhythms) and not classical
        if not isinstance(inst, Rhythms | GroupRhythms):
            inst, picks = _fit(inst, bands, conditions, picks), None
        elif conditions is not None:
            raise ValueError("A fit has its own conditions; give them when you fit it.")
        return _table(inst, bands, picks, regions, ratios, fallback, strict)


def _fit(inst: Instance, bands: Bands, conditions: Conditions, picks: Picks) -> Rhythms:
    """Fit a range that covers the bands, for its spectra and its background."""
    selection, fmin, fmax = span_of(inst, bands, picks)
    request = Request("rhythms", fmin, fmax)
    design = ConditionRule.of(conditions)
    given = isinstance(bands, Mapping | Rhythms | FrequencyBands)
    with SERIAL.working():
        data = read_fit_data(inst, selection, request, design, tones=given)
        fit = find_rhythms(data, Priors(), narrow=given)
    warn(*(data.warnings if given else fit.warnings))
    return fit


class _Person(NamedTuple):
    labels: dict[str, object]
    fit: Rhythms
    spectrum: Measurable
    bands: list[PersonalBand]
    ratios: dict[str, list[PersonalBand | None]]  # the two bands of each
    # Of the bands that no rhythm or edge has placed.
    problems: dict[PersonalBand, Problem]


def _table(
    fits: Rhythms | GroupRhythms,
    bands: Bands,
    picks: Picks,
    regions: Regions | None,
    ratios: Ratios,
    fallback: Fallback,
    strict: bool,
) -> "pandas.DataFrame":
    """With ``strict``, a band that no fit comes near is taken for a mistake."""
    import pandas as pd

    pairs, people, spares = check_ratios(ratios), [], []
    for name, labels, fit in _subjects(fits):
        source = bands
        if isinstance(bands, GroupRhythms | GroupBands):
            if isinstance(fits, Rhythms):
                raise TypeError("For one recording, pass its own bands: group[name].")
            if any(name == failure.name for failure in bands.failures):
                warn(f"{name} has no bands, so the table leaves it out.")
                continue
            source = bands[name]
        assert isinstance(source, Rhythms | FrequencyBands | Mapping | Sequence | None)
        spares.append(standing_in(fit, fallback))
        found, lookup = personal_bands(fit, source, spares[-1])
        terms = {"/".join(pair): list(map(lookup, pair)) for pair in pairs}
        people.append(_Person(labels, fit, Measurable(fit), found, terms, {}))
    for pair in pairs:
        # Bands of two kinds have other widths, so that their ratio would mean nothing.
        key = "/".join(pair)
        kinds = {x and x.origin for person in people for x in person.ratios[key]}
        if len(kinds) > 1 and fallback and not isinstance(bands, Mapping):
            for person, spare in zip(people, spares, strict=True):
                person.ratios[key] = list(map(spare.get, pair))
    for person in people:
        for x in itertools.chain(person.bands, *person.ratios.values()):
            if x and x.origin in ("fixed", ANCHORED):
                person.problems[x] = person.spectrum.why_not(x.band, (x.low, x.high))
    _check_regions(regions, [x.fit for x in people])
    for band, problem in people[0].problems.items():
        if strict and all(x.problems.get(band, Problem()).far for x in people):
            raise ValueError(problem.text)
    total = _total(people)
    warn(*_notes(people, total))
    tables = []
    for person in people:
        for version in person.fit._each_condition():
            labels = person.labels | dict(condition=version.condition)
            columns = _columns(person, version, picks, regions, total)
            tables.append(pd.DataFrame(labels | columns))
    table = pd.concat(tables, ignore_index=True).infer_objects()
    return table.assign(total_low=total[0], total_high=total[1])


def _total(people: list[_Person]) -> BandLimits:
    """Return the range that everyone has, with the fixed bands that all hold."""
    lows, highs = np.transpose([x.spectrum.fitted for x in people])
    if lows.max() >= highs.min():
        return np.nan, np.nan
    bands = [
        (band.low, band.high)
        for band in people[0].problems
        if band.origin == "fixed"
        and all(x.problems.get(band) == Problem() for x in people)
    ]
    ends = [lows.max(), highs.min(), *np.ravel(bands)]
    return float(min(ends)), float(max(ends))


def _notes(people: list[_Person], total: BandLimits) -> Iterator[str]:
    if lacking := sum(any(None in y for y in x.ratios.values()) for x in people):
        yield (
            f"A ratio is missing for {lacking} recording(s), which lack one of its "
            "bands. To use anchored bands instead, pass fallback=True (--fallback)."
        )
    problems = (item for person in people for item in person.problems.items())
    found = [(band, problem.text) for band, problem in problems if problem.text]
    counts = Counter(band.band for band, _ in found)
    for name, problem in {band.band: text for band, text in found}.items():
        yield f"{problem} It has no value in {counted(counts[name], 'recording')}."
    ranges = dict.fromkeys(hertz_range(*x.spectrum.fitted) for x in people)
    if len(ranges) > 1:
        yield (
            f"The recordings' ranges differ ({some(ranges)}). Everyone's relative "
            f"power is a share of {hertz_range(*total)}, and is missing for bands "
            "beyond that."
        )
    hum = {line for x in people for line in x.spectrum.mains.freqs.round(1)}
    if lines := sorted(hum):
        yield (
            f"A mains line at {', '.join(map(hertz, lines))} Hz was left out of the "
            "power. The background stands in for it."
        )


def _check_regions(regions: Regions | None, fits: list[Rhythms]) -> None:
    if regions is None:
        return
    if not isinstance(regions, Mapping) or not all(
        np.ndim(x) == 1 and len(x) for x in regions.values()
    ):
        raise TypeError(
            'regions must hold lists of channels, as {"left": ["F3", "F7"]}.'
        )
    for name, wanted in regions.items():
        rows = np.array([rows_of_channels(x.ch_names, [*wanted]) for x in fits])
        if unknown := list(itertools.compress(wanted, rows.max(axis=0) < 0)):
            raise ValueError(
                f"The region {name!r} names channels that no fit has: {some(unknown)}. "
                f"Choose from {some(fits[0].ch_names, 20)}."
            )
        held = zip(fits, rows, strict=True)
        kinds = {fit._kinds[k] for fit, found in held for k in found if k >= 0}
        if len(kinds) > 1:
            raise ValueError(f"The region {name!r} mixes channel types; split it.")


def check_ratios(ratios: Ratios) -> list[tuple[str, str]]:
    """Return each ratio's two bands."""
    pairs = []
    for ratio in [ratios] if isinstance(ratios, str) else ratios:
        names = ratio.split("/") if isinstance(ratio, str) else ratio
        if np.shape(names) != (2,) or not all(isinstance(x, str) and x for x in names):
            raise ValueError(
                f"A ratio is two bands' names, as in 'theta/beta'; got {ratio!r}. The "
                f"classical names are {', '.join(CENTRES)}."
            )
        pairs.append((names[0].strip(), names[1].strip()))
    return pairs


def _subjects(
    fits: Rhythms | GroupRhythms,
) -> Iterator[tuple[str, dict[str, object], Rhythms]]:
    if isinstance(fits, Rhythms):
        yield "", {"subject": "subject 1"}, fits
        return
    members = zip(fits.names, fits._details, fits.subjects, strict=True)
    for name, details, fit in members:
        yield name, identify(details, fits._details), fit


def _columns(
    person: _Person,
    version: Rhythms,
    picks: Picks,
    regions: Regions | None,
    total: BandLimits,
) -> dict[str, Array]:
    """Measure one condition."""
    rows, density = version._rows(picks), person.spectrum.spectrum(version)
    channels = np.array(version.ch_names, object)[rows]
    if regions:
        members = [rows_of_channels([*channels], [*x]) for x in regions.values()]
        density = density.averaged([np.asarray(rows)[x[x >= 0]] for x in members])
        rows, channels = list(range(len(regions))), np.array([*regions], object)

    def values(band: PersonalBand | None) -> Array:
        if band is None or person.problems.get(band, Problem()).text:
            return np.full((len(MEASURES), len(rows)), np.nan)
        return density.measure((band.low, band.high), total)[:, rows]

    lines = [
        (x, *each)
        for x in person.bands
        for each in zip(MEASURES, values(x), strict=True)
    ]
    for name, (top, bottom) in person.ratios.items():
        origins = " and ".join(sorted({x.origin for x in (top, bottom) if x}))
        band = PersonalBand(name, np.nan, np.nan, origins)
        lines.append((band, "ratio", values(top)[0] / values(bottom)[0]))
    kinds = zip(PersonalBand._fields, (object, float, float, object), strict=True)
    columns = {
        key: np.array([getattr(band, key) for band, *_ in lines], kind).repeat(
            len(rows)
        )
        for key, kind in kinds
    }
    return columns | dict(
        channel=np.tile(channels, len(lines)),
        measure=np.array([name for _, name, _ in lines], object).repeat(len(rows)),
        value=np.ravel([value for *_, value in lines]),
    )
