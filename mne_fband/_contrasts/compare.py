"""Compare the spectra of two conditions or groups."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import mne
import numpy as np
from mne.time_frequency import EpochsSpectrum

from .._base.checks import check_count, check_flag, make_seed
from .._base.mne_api import Instance, warn
from .._base.notices import notices
from .._base.threads import PEOPLE, serial_blas, spawn
from .._base.types import Picks, Seed, Verbose
from .._group.pairing import are_same_people, match_people, name_sides
from .._group.results.group_rhythms import GroupRhythms
from .._planning.settings import Request, Settings
from .._recording.io.source import Selection, Span
from .._recording.recording import Recording, open_recording
from .method import Samples, find_bands
from .result import SpectrumComparison
from .sides import (
    LEAST_BLOCKS,
    Side,
    has_trials,
    of_people,
    of_recordings,
    of_spectra,
    on_common_ground,
)

Comparable: TypeAlias = Instance | EpochsSpectrum | GroupRhythms
_N_DRAWS = 200


def compare_spectra(
    first: Comparable,
    second: Comparable,
    fmin: float | None = None,
    fmax: float | None = None,
    picks: Picks = None,
    *,
    paired: bool | None = None,
    sides: Sequence[str] | None = None,
    n_permutations: int = 1000,
    alpha: float = 0.05,
    rng: Seed = None,
    verbose: Verbose = None,
) -> SpectrumComparison:
    """Find the bands in which the spectra of two conditions or groups differ.

    Every range of frequencies is tested in all channels, against permuted labels. The
    sides are compared in the channels and the pass band that they share. With one
    person, the result is about those data, and not about people in general. Two
    separate recordings may also differ because time has passed between them.

    Parameters
    ----------
    first, second : mne.Epochs | mne.io.Raw | EpochsSpectrum | GroupRhythms
        Two of one kind. The units that are permuted are epochs, or in groups people.
        A Raw is cut into six or more long blocks of time, and so are epochs that adjoin
        each other.
    fmin, fmax : float | None
        The range in Hz; by default the pass band, within 1-45 Hz for brain signals.
    picks : str | array-like | slice | None
        The channels, as in MNE; by default the data channels that are not bad.
    paired : bool | None
        Whether two groups hold the same people. By default they do if their names or
        their recordings say so.
    sides : list of str | None
        What to call the two; by default their events or conditions.
    n_permutations : int
        The number of permutations. The smallest p-value is one over their number.
    alpha : float
        The significance level of the whole search.
    rng : int | numpy.random.Generator | None
        The source of randomness. The result records its seed.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    comparison : SpectrumComparison
        Second minus first in dB, and the bands in which that is significant.

    See Also
    --------
    compare_rhythms, compute_band_change, read_spectrum_comparison

    References
    ----------
    Nichols, T. E. and Holmes, A. P. (2002). Nonparametric permutation tests for
    functional neuroimaging. *Human Brain Mapping* 15(1), 1-25.

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.simulation import Background, Band
    >>> options = dict(sfreq=100, n_channels=4, kind="epochs")
    >>> rest = (Background() + Band(8, 12, 1)).sample(60, rng=0, **options)
    >>> move = Background().sample(60, rng=1, **options)
    >>> change = fb.compare_spectra(rest, move, rng=0, verbose=False)
    >>> [round(limit) for limit in change.get_band((8, 14))]
    [8, 12]
    """
    request = _request(fmin, fmax, n_permutations, alpha, rng)
    selection, said = Selection(picks), list[str]()
    if (
        paired is not None
        and check_flag("paired", paired)
        and not isinstance(first, GroupRhythms)
    ):
        raise ValueError("Only groups of people can be paired; leave paired out.")
    with mne.use_log_level(verbose), serial_blas():
        if isinstance(first, GroupRhythms) and isinstance(second, GroupRhythms):
            paired = are_same_people(first, second) if paired is None else paired
            (a, b), people, said = match_people(first, second, paired)
            both = [
                of_people(a, people[: len(a)], selection),
                of_people(b, people[len(a) :], selection),
            ]
        elif isinstance(first, EpochsSpectrum) and isinstance(second, EpochsSpectrum):
            _check_alike(first, second)
            both = [of_spectra(x, selection, request) for x in (first, second)]
        elif isinstance(first, Instance) and isinstance(second, Instance):
            recordings = [open_recording(x, selection) for x in (first, second)]
            trials = has_trials(first) and has_trials(second)
            parts = [x.apart if trials else x.clean for x in recordings]
            both = of_recordings(recordings, parts, trials)
        else:
            raise TypeError(
                "first and second must be two Epochs, Raws, EpochsSpectra or results "
                f"of fit_group_rhythms; got {type(first).__name__} and "
                f"{type(second).__name__}. One mean spectrum shows no variation; pass "
                "the data behind it."
            )
        names = name_sides(sides, first, second)
        return _compare(both, request, bool(paired), names, said)


def compare_conditions(
    recording: Recording,
    regions: dict[str, list[Span]],
    fmin: float | None,
    fmax: float | None,
    seed: int,
) -> SpectrumComparison:
    """Compare two conditions of a recording, by their trials if they have enough."""
    parts = [recording.within(spans) for spans in regions.values()]
    trials = min(map(len, regions.values())) >= LEAST_BLOCKS
    both = [
        x._replace(warnings=[]) for x in of_recordings([recording] * 2, parts, trials)
    ]
    return _compare(both, _request(fmin, fmax, 1000, 0.05, seed), False, [*regions], [])


def _request(
    fmin: float | None, fmax: float | None, n_permutations: int, alpha: float, rng: Seed
) -> Request:
    check_count("n_permutations", n_permutations, 2)
    return Request(
        "spectra",
        fmin,
        fmax,
        None,
        None,
        None,
        False,
        n_permutations,
        _N_DRAWS,
        alpha,
        make_seed(rng),
    )


def _compare(
    both: list[Side], request: Request, paired: bool, names: list[str], said: list[str]
) -> SpectrumComparison:
    n_permutations, (m, n) = request.n_bootstraps or 0, (len(x.power) for x in both)
    # The truth and its mirror image must be rare among all possible labels.
    n_labels = 2 ** (m - 1) if paired else math.comb(m + n, m) / (1 + (m == n))
    if min(m, n) < 3 or min(n_labels, n_permutations + 1) < 1 / request.alpha:
        raise ValueError(
            f"The sides have {m} and {n} usable {both[0].unit}, and with "
            f"{n_permutations} permutations no p-value could reach {request.alpha:g}. "
            "At 0.05, each side needs four, or six if they are paired. Use more data."
        )
    info, freqs, (first, second), notes = on_common_ground(both, request)
    rng, step = spawn(request.seed, PEOPLE), float(freqs[1] - freqs[0])
    spectra = Samples(first, second, paired)
    bands = find_bands(spectra, n_permutations, request.alpha, _N_DRAWS, rng)
    settings = Settings(
        method="spectra",
        sfreq=info["sfreq"],
        fmin=float(freqs[0]),
        fmax=float(freqs[-1]),
        window=1 / step,
        step=1 / step / 2,
        widths=(),
        standardize=False,
        n_bootstraps=n_permutations,
        n_draws=_N_DRAWS,
        alpha=request.alpha,
        seed=request.seed,
    )
    warnings = [
        *both[0].warnings,
        *both[1].warnings,
        *notices("comparison", said + notes),
    ]
    result = SpectrumComparison._of(
        info,
        settings,
        list(dict.fromkeys(warnings)),
        names,
        both[0].unit,
        spectra,
        bands,
    )
    for message in result.warnings:
        warn(message)
    return result


def _check_alike(first: EpochsSpectrum, second: EpochsSpectrum) -> None:
    """Refuse spectra whose scales may differ; MNE does not store a multitaper's."""
    alike = first.method == second.method and np.isclose(
        *(np.ptp(x.freqs[:2]) for x in (first, second))
    )
    if "multitaper" in (first.method, second.method) and not (
        alike and first.sfreq == second.sfreq
    ):
        raise ValueError(
            "Multitaper spectra can be compared only if they come from epochs of one "
            "length and sampling rate. Pass the Epochs themselves."
        )
