"""Power in each person's own bands, as one long table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import mne
import numpy as np

from .._base.checks import require
from .._base.columns import Columns, labelled, stack
from .._base.mne_api import Instance, warn
from .._base.types import Array, Picks, Verbose
from .._recording.conditions import Conditions
from .._results.bands import FrequencyBands
from .._results.group import GroupBands
from .._results.group_rhythms import GroupRhythms
from .._results.group_tables import identify
from .._results.rhythms import Rhythms
from .._stats.labels import CENTRES
from .._stats.power import MEASURES, measure
from .own_bands import Bands, Fallback, Own, check_fallback, own_bands, span_of
from .rhythms import fit_rhythms

if TYPE_CHECKING:
    import pandas

Ratios: TypeAlias = str | Sequence[str | tuple[str, str]]


def compute_band_power(
    inst: Instance | Rhythms | GroupRhythms,
    bands: Bands = None,
    *,
    conditions: Conditions = None,
    picks: Picks = None,
    ratios: Ratios = (),
    fallback: Fallback = False,
    verbose: Verbose = None,
) -> "pandas.DataFrame":
    """Measure the power in each person's own bands, by condition and channel.

    The spectrum is Welch's, with Hann windows that overlap by three quarters. A band
    is the same in all of a person's conditions.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | Rhythms | GroupRhythms
        What to measure. A fit holds its recording's spectra, so nothing is read
        again. For a cohort, call :func:`fit_group_rhythms` first.
    bands : Rhythms | FrequencyBands | GroupRhythms | GroupBands | dict | list | None
        Where the bands come from: a result, whose subjects are matched by name; fixed
        limits in Hz, as in ``{"alpha": (8, 12)}``; or the names of some of the rhythms
        of ``inst``. By default all of its rhythms.
    conditions : list of str | dict | str | None
        For a Raw or Epochs, as in :func:`fit_rhythms`. A fit has its own.
    picks : str | array-like | None
        The channels; by default the data channels, or those of a fit.
    ratios : list of str | list of tuple
        Ratios of absolute power to add, such as ``"theta/beta"``.
    fallback : bool | dict
        Fixed limits for a band that a person lacks. True gives delta 1-4, theta 4-8,
        alpha 8-13, beta 13-30 and gamma 30-45 Hz, cut to the fitted range.
    verbose : bool | str | int | None
        The log level, as in MNE.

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
    >>> from mne_fband.simulation import Background, Rhythm
    >>> model = Background() + Rhythm("alpha", peak=10, width=3, height=10)
    >>> raw = model.sample(120, sfreq=100, n_channels=8, rng=0)
    >>> table = fb.compute_band_power(raw, verbose=False)
    >>> above = table.query("band == 'alpha' and measure == 'above_background_db'")
    >>> round(above["value"].mean())
    9
    """
    pandas = require("pandas")
    if not isinstance(inst, Instance | Rhythms | GroupRhythms):
        raise TypeError(
            "inst must be a Raw, an Epochs, or the result of fit_rhythms or "
            f"fit_group_rhythms, got {type(inst).__name__}. For several recordings, "
            "pass fit_group_rhythms(insts)."
        )
    with mne.use_log_level(verbose):
        if not isinstance(inst, Rhythms | GroupRhythms):
            options = span_of(inst, bands, picks)
            inst = fit_rhythms(inst, conditions=conditions, n_draws=0, rng=0, **options)
            picks = None
        elif conditions is not None:
            raise ValueError("A fit has its own conditions; give them when you fit it.")
        return pandas.DataFrame(power_columns(inst, bands, picks, ratios, fallback))


def power_columns(
    fits: Rhythms | GroupRhythms,
    bands: Bands,
    picks: Picks,
    ratios: Ratios,
    fallback: Fallback,
) -> Columns:
    """Build the table, and warn of any ratio that lacks a band."""
    pairs, fixed = check_ratios(ratios), check_fallback(fallback)
    tables, lacking = [], []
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
        found, lookup = own_bands(fit, source, fixed, fallback is True)
        terms = {key: lookup(key) for pair in pairs for key in pair}
        if None in terms.values():
            lacking.append(name)
        rows = fit._rows(picks)
        for version in [fit.get_condition(x) for x in fit.conditions] or [fit]:
            columns = _columns(version, rows, found, pairs, terms)
            tables.append(labelled(labels | dict(condition=version.condition), columns))
    if lacking:
        warn(
            f"A ratio is missing for {len(lacking)} recording(s), which lack one of "
            "its bands. For fixed limits in those, pass fallback=True (--fallback)."
        )
    return stack(tables)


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
    for name, details, fit in zip(
        fits.names, fits._details, fits.subjects, strict=True
    ):
        yield name, identify(details, fits._details), fit


def _columns(
    fit: Rhythms,
    rows: list[int],
    bands: list[Own],
    pairs: list[tuple[str, str]],
    terms: dict[str, Own | None],
) -> Columns:
    channels = np.array(fit.ch_names, object)[rows]

    def values(band: Own | None) -> Array:
        if band is None:
            return np.full((len(MEASURES), len(rows)), np.nan)
        return measure(fit._spectrum.power[:, rows], fit.freqs, band.low, band.high)

    def table(band: Own, names: Sequence[str], value: Array) -> Columns:
        columns = dict(
            channel=np.tile(channels, len(names)),
            measure=np.array(names, object).repeat(len(channels)),
            value=value.ravel(),
        )
        return labelled(band._asdict(), columns)

    tables = [table(Own("", 0.0, 0.0, ""), [], np.empty(0))]
    tables += [table(band, MEASURES, values(band)) for band in bands]
    for top, bottom in pairs:
        origins = sorted({x.origin for x in (terms[top], terms[bottom]) if x})
        band = Own(f"{top}/{bottom}", np.nan, np.nan, " and ".join(origins))
        ratio = values(terms[top])[0] / values(terms[bottom])[0]
        tables.append(table(band, ["ratio"], ratio))
    return stack(tables)
