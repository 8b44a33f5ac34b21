"""Compare the spectra of two conditions or groups, whatever form they come in."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import mne
import numpy as np
from mne.time_frequency import EpochsSpectrum

from .._group.compare import are_same_people, match_people, name_sides
from .._group.ground import COMMON
from .._group.result import GroupRhythms
from .._recording.channels import (
    at_sites,
    is_neural,
    largest_info,
    match_channels,
    pick_info,
    sites,
)
from .._recording.given import open_spectra
from .._recording.passband import Passband, shared_range
from .._recording.recording import Clean, Recording, open_recording
from .._recording.source import Selection, Span
from .._rhythms.result import Rhythms
from .._spectra.lines import Lines
from .._spectra.settings import (
    EDGE_DRAWS,
    NEURAL_WINDOWS,
    Outline,
    Request,
    Settings,
    short_size,
    usual_range,
    usual_size,
)
from .._spectra.spectrogram import MAIN_LOBE, regrid, spectrogram, window_starts
from .._utils import Array, Picks, Seed, Verbose
from .._utils.checks import check_count, check_flag, make_seed
from .._utils.docs import fill_doc
from .._utils.mne_api import Instance, warn
from .._utils.statistics import mean_of
from .._utils.text import Notice, hertz_range, notices, some
from .._utils.threads import PEOPLE, serial_blas, spawn
from .method import NARROWEST, TwoSides, find_bands, log_spectra
from .result import SpectrumComparison, commonest_type

Comparable: TypeAlias = Instance | EpochsSpectrum | GroupRhythms
LEAST_BLOCKS, _MOST_BLOCKS = 6, 20
_BLOCK = 60.0  # s, beyond which a long recording gets more blocks
_STEP = 1 / NEURAL_WINDOWS[1]  # Hz between a brain signal's frequencies


class Side(NamedTuple):
    """The mean spectra of some epochs, blocks of time or people."""

    info: mne.Info
    freqs: Array
    power: Array  # (n_units, n_channels, n_freqs); NaN where a person lacks a channel
    unit: str
    passbands: list[Passband]  # of its recordings
    lines: Lines
    warnings: list[Notice]


@fill_doc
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
    %(fmin_fmax)s
    %(picks)s
    paired : bool | None
        Whether two groups hold the same people. By default they do if their names or
        their recordings say so.
    sides : list of str | None
        What to call the two; by default their events or conditions.
    n_permutations : int
        The number of permutations. The smallest p-value is one over their number.
    alpha : float
        The significance level of the whole search.
    %(rng)s
    %(verbose)s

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
    >>> from mne_fband.model import Background, Band
    >>> options = dict(sfreq=100, n_channels=4, kind="epochs")
    >>> rest = (Background() + Band(8, 12, 1)).sample(60, rng=0, **options)
    >>> move = Background().sample(60, rng=1, **options)
    >>> change = fb.compare_spectra(rest, move, rng=0, verbose=False)
    >>> [round(limit) for limit in change.get_band((8, 14))]
    [8, 12]
    """
    request = _request(fmin, fmax, n_permutations, alpha, rng)
    selection, messages = Selection(picks), list[str]()
    paired = None if paired is None else check_flag("paired", paired)
    if paired and not isinstance(first, GroupRhythms):
        raise ValueError("Only groups of people can be paired; leave paired out.")
    with mne.use_log_level(verbose), serial_blas():
        if isinstance(first, GroupRhythms) and isinstance(second, GroupRhythms):
            paired = are_same_people(first, second) if paired is None else paired
            (a, b), people, messages = match_people(first, second, paired)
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
        return _compare(both, request, bool(paired), names, messages)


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
    n = check_count("n_permutations", n_permutations, 2)
    request = Request("spectra", fmin, fmax, alpha=alpha, seed=make_seed(rng))
    return replace(request, n_bootstraps=n, n_draws=EDGE_DRAWS)


def _compare(
    both: list[Side],
    request: Request,
    paired: bool,
    names: list[str],
    messages: list[str],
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
    spectra = TwoSides(first, second, paired)
    bands = find_bands(spectra, n_permutations, request.alpha, EDGE_DRAWS, rng)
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
        n_draws=EDGE_DRAWS,
        alpha=request.alpha,
        seed=request.seed,
    )
    warnings = both[0].warnings + both[1].warnings
    warnings += notices("comparison", messages + notes)
    unit, rows = both[0].unit, commonest_type(info)
    a, b = (np.hstack([x, x[:, rows].mean(1, keepdims=True)]) for x in (first, second))
    result = SpectrumComparison(
        info=info,
        settings=settings,
        warnings=list(dict.fromkeys(warnings)),
        sides=names,
        design="paired" if paired else "unpaired" if unit == "people" else unit,
        _counts=[m, n],
        _means=np.array([first.mean(axis=0), second.mean(axis=0)]),
        _intervals=TwoSides(a, b, paired).estimate().interval,
        _found=bands,
    )
    warn(*result.warnings)
    return result


def _check_alike(first: EpochsSpectrum, second: EpochsSpectrum) -> None:
    """Refuse spectra whose scales may differ; MNE does not store a multitaper's."""
    alike = first.method == second.method and np.isclose(
        *(np.ptp(x.freqs[:2]) for x in (first, second))
    )
    alike = alike and first.sfreq == second.sfreq
    if "multitaper" in (first.method, second.method) and not alike:
        raise ValueError(
            "Multitaper spectra can be compared only if they come from epochs of one "
            "length and sampling rate. Pass the Epochs themselves."
        )


def of_recordings(
    recordings: Sequence[Recording], parts: Sequence[Clean], trials: bool
) -> list[Side]:
    """Take windows of one length on both sides. A unit is a trial, or else a block."""
    window = min(_window(x.outline) / x.source.sfreq for x in parts)
    sides = []
    for recording, part in zip(recordings, parts, strict=True):
        sfreq = part.source.sfreq
        size = max(int(window * sfreq + 1e-6), 4)
        side = Side(
            info=part.info,
            freqs=np.fft.rfftfreq(size, 1 / sfreq),
            power=_unit_means(part.holding(size), size, trials),
            unit="epochs" if trials else "blocks",
            passbands=[recording.passband],
            lines=recording.lines,
            warnings=recording.warnings,
        )
        sides.append(side)
    return sides


def _unit_means(part: Clean, size: int, trials: bool) -> Array:
    """Return the mean density of the windows in each trial, or each block of time."""
    lengths, sfreq, p = part.outline.lengths, part.source.sfreq, len(part.channels)
    chains = window_starts(lengths, size, size // 2)[1]
    if not trials:
        n = int(np.clip(lengths.sum() / sfreq / _BLOCK, LEAST_BLOCKS, _MOST_BLOCKS))
        # Neighbouring windows overlap, so that a block needs a few.
        n = max(min(n, len(chains) // 3), 1)
        owners = np.arange(len(chains)) * n // len(chains)
    elif part.source.kind == "raw":
        owners = chains
    else:  # a BAD annotation may have cut an epoch in two
        epochs = [chain[0].segment for chain in part.chains]
        owners = np.unique(epochs, return_inverse=True)[1][chains]
    sums, rows = np.zeros((owners.max() + 1, p, size // 2 + 1)), iter(owners)
    for chain, n in zip(part.chains, lengths, strict=True):
        for few in spectrogram(part.stream(chain), (p, n), size, size // 2, sfreq):
            for power in few:
                sums[next(rows)] += power
    return sums / np.bincount(owners)[:, None, None]


def has_trials(inst: Instance) -> bool:
    """Tell trials from a stretch of time, whole or cut into adjoining epochs."""
    if not isinstance(inst, mne.BaseEpochs):
        return False
    gaps = np.diff(inst.events[:, 0])
    # The events of an EpochsArray only count its epochs.
    adjoining = (gaps > len(inst.times) / 16) & (gaps <= len(inst.times))
    return not (len(gaps) and adjoining.mean() > 0.8)


def of_spectra(
    spectra: mne.time_frequency.EpochsSpectrum, selection: Selection, request: Request
) -> Side:
    """Take each epoch's spectrum, of which the scale need not be known."""
    given = open_spectra(spectra, selection, request.fmin, request.fmax, True)
    epochs = zip(given.power, given.usable, strict=True)
    power = [x[kept].mean(axis=0) for x, kept in epochs if kept.any()]
    messages = notices("screening", given.warnings)
    passbands, lines = [given.coverage.passband], given.coverage.lines
    return Side(
        given.info, given.freqs, np.array(power), "epochs", passbands, lines, messages
    )


def of_people(fits: list[Rhythms], people: list[str], selection: Selection) -> Side:
    """Average each person's visits, whose fits hold their spectra without lines."""
    info = pick_info(largest_info(x.info for x in fits), selection.picks or "all", ())
    step = max(1 / fit.settings.window for fit in fits)
    low, high = max(x.freqs[0] for x in fits), min(x.freqs[-1] for x in fits)
    freqs = step * np.arange(np.ceil(low / step - 1e-6), high / step + 1e-6)
    if len(freqs) < 2:
        raise ValueError("The fits have no frequencies in common; fit one range.")
    visits: dict[str, list[Array]] = {}
    for fit, person in zip(fits, people, strict=True):
        power = regrid(10 ** (fit._spectrum.power[0] / 10), fit.freqs, freqs)
        logs = match_channels(np.log(power), fit.ch_names, info.ch_names)
        visits.setdefault(person, []).append(logs)
    power = np.exp([mean_of(np.array(logs)) for _, logs in sorted(visits.items())])
    passbands = [fit._coverage.passband for fit in fits]
    return Side(info, freqs, power, "people", passbands, Lines(), [])


def on_common_ground(
    sides: list[Side], request: Request
) -> tuple[mne.Info, Array, list[Array], list[str]]:
    """Return the shared channels and frequencies, each side in dB, and any warnings."""
    held = [
        np.array(x.info.ch_names)[np.isfinite(x.power[..., 0]).mean(axis=0) >= COMMON]
        for x in sides
    ]
    shared = set(sites([*held[0]])) & set(sites([*held[1]]))
    if not (names := at_sites(sides[0].info.ch_names, shared)):
        raise ValueError(
            "The sides have no channel in common. Give them the same names."
        )
    info, freqs = pick_info(sides[0].info, names, ()), _frequencies(sides, request)
    lines = np.any(
        [x.lines.mask(freqs, (MAIN_LOBE - 1) * np.ptp(freqs[:2])) for x in sides], 0
    )
    spectra = []
    for side in sides:
        power = regrid(side.power, side.freqs, freqs).swapaxes(0, 1)
        spectra.append(match_channels(power, side.info.ch_names, names).swapaxes(0, 1))
    # A missing channel gets everyone's mean, at that person's own level.
    logs = np.log(np.vstack(spectra) + np.finfo(float).tiny)
    usual = mean_of(logs)
    filled = usual + mean_of((logs - usual).swapaxes(0, 1))[:, None]
    parts = np.split(np.where(np.isnan(logs), filled, logs), [len(spectra[0])])
    # A line, which one side may lack, is bridged on both.
    bridge = np.array(
        [np.interp(freqs, freqs[~lines], x[~lines]) for x in np.eye(len(freqs))]
    )
    decibels = [log_spectra(np.exp(x)) @ bridge for x in parts]
    lone = [x for side in sides for x in at_sites(side.info.ch_names, shared, False)]
    text = f"Channels that the sides do not share were left out: {some(lone)}."
    messages = [text] if lone else []
    for side in sides:
        messages += side.lines.within(freqs[0], freqs[-1]).describe()
    return info, freqs, decibels, messages


def _window(outline: Outline) -> int:
    size = short_size(outline) if outline.neural else usual_size(outline) // 2
    return min(size, outline.typical_length)


def _frequencies(sides: list[Side], request: Request) -> Array:
    """Keep to what both sides' filters have left alone, at the coarser one's steps."""
    neural = is_neural(sides[0].info)
    step = max(_STEP * neural, *(np.median(np.diff(x.freqs)) for x in sides))
    low, high = shared_range([x for side in sides for x in side.passbands])
    low = max(low, *(x.freqs[0] for x in sides))
    high = min(high, *(x.freqs[-1] for x in sides))
    outline = Outline(2 * high, 1, np.ones(1), (low, high), neural, False)
    first, last = usual_range(request, outline)
    first = max(first if request.fmin is None else request.fmin, low, step)
    last = min(last if request.fmax is None else request.fmax, high)
    freqs = step * np.arange(np.ceil(first / step - 0.05), last / step + 0.05)
    if len(freqs) < 3 * NARROWEST:
        raise ValueError(
            f"The sides share too few frequencies: {max(len(freqs), 0)} steps of "
            f"{step:.3g} Hz, of the {3 * NARROWEST} that are needed. Both pass bands "
            f"hold {hertz_range(low, high) if low < high else 'nothing'}. Widen fmin "
            "and fmax, filter less, or use longer epochs."
        )
    return freqs
