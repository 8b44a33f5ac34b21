"""Compare the rhythms of two fits, or of two groups."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import mne
import numpy as np

from .._base.checks import check_flag, make_seed
from .._base.mne_api import logger, warn
from .._base.threads import PEOPLE, spawn
from .._base.types import Array, Seed, Verbose
from .._methods.rhythms.population.difference import Difference
from .._methods.rhythms.population.hierarchy import Sample, draw_mean
from .._methods.rhythms.posterior import N_QUANTITIES
from .._recording.names import site
from .._recording.picks import pick_info
from .._results.comparison import Comparison
from .._results.group_rhythms import GroupRhythms
from .._results.members import places
from .._results.people import Found, find_in, rows_of, sample_of, shared_rhythms
from .._results.rhythms import Rhythms

_N_DRAWS = 4000  # of a difference between groups
Side: TypeAlias = list[list[Found]]  # each person's visits


def compare_rhythms(
    first: Rhythms | GroupRhythms,
    second: Rhythms | GroupRhythms,
    *,
    paired: bool = False,
    sides: Sequence[str] | None = None,
    rng: Seed = None,
    verbose: Verbose = None,
) -> Comparison:
    """Estimate how the rhythms of two fits or two groups differ.

    For groups, people are the units, and the interval is for the difference between
    the populations' means. For two fits it concerns those two recordings alone.

    Parameters
    ----------
    first, second : Rhythms | GroupRhythms
        Two fits or two groups. Get a condition of either with ``get_condition``, and
        a part of a group with :meth:`GroupRhythms.select`.
    paired : bool
        Whether the groups hold the same people. They are matched by name or, if no
        name occurs in both, by their place in the input. Two fits ignore this.
    sides : list of str | None
        What to call the two in tables and figures; by default their conditions.
    rng : int | numpy.random.Generator | None
        The source of randomness, which only the draws use.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    comparison : Comparison
        Second minus first, for each rhythm that both have. A group needs two people
        with the rhythm. The intervals are not corrected for their number.

    See Also
    --------
    fit_rhythms, fit_group_rhythms, read_comparison

    References
    ----------
    Gelman, A. et al. (2013). *Bayesian Data Analysis*, third edition, chapter 3.

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.simulation import Background, Rhythm
    >>> def fit(peak):
    ...     model = Background() + Rhythm("alpha", peak, width=3, height=10)
    ...     raw = model.sample(120, sfreq=100, n_channels=8, rng=peak)
    ...     return fb.fit_rhythms(raw, rng=0, verbose=False)
    >>> change = fb.compare_rhythms(fit(9), fit(11), rng=0, verbose=False)
    >>> round(change.get_draws("alpha")["peak"].mean())
    2
    """
    if type(first) is not type(second) or not isinstance(first, Rhythms | GroupRhythms):
        raise TypeError(
            "first and second must both come from fit_rhythms, or both from "
            f"fit_group_rhythms; got {type(first).__name__} and "
            f"{type(second).__name__}."
        )
    check_flag("paired", paired)
    seed = make_seed(rng)
    fits = [x.subjects if isinstance(x, GroupRhythms) else [x] for x in (first, second)]
    if isinstance(first, GroupRhythms) and isinstance(second, GroupRhythms):
        design, n_draws = "paired" if paired else "unpaired", _N_DRAWS
        people, warnings = _match(first, second, paired)
    else:
        design = "conditions" if _same(fits[0][0], fits[1][0]) else "fits"
        people, warnings = [[""], [""]], []
        if not (n_draws := min(first.settings.n_draws, second.settings.n_draws)):
            raise ValueError("A fit has no draws to compare; fit it with n_draws=1000.")
    info = _shared_channels(fits[0] + fits[1])
    # The conditions of one fit share their rhythms, wherever these have moved.
    matched = {} if design == "conditions" else shared_rhythms(fits[0] + fits[1])
    labels = list(dict.fromkeys([*matched, *first.labels, *second.labels]))
    found: dict[tuple, Difference] = {}
    for k, label in enumerate(labels):
        rows = matched[label] if label in matched else _unmatched(fits, label, matched)
        own = np.split(rows, [len(fits[0])])
        a, b = (find_in(*side) for side in zip(fits, people, own, strict=True))
        if design != "unpaired":
            a, b = ({who: side[who] for who in a if who in b} for side in (a, b))
        if min(len(a), len(b)) >= (1 if isinstance(first, Rhythms) else 2):
            pair = list(a.values()), list(b.values())
            draws = _draw(*pair, design, n_draws, spawn(seed, PEOPLE, k))
            values = [sample_of(side).values for side in pair]
            change = _topography(pair[1], info) - _topography(pair[0], info)
            key = tuple(
                (id(x.fit), x.row) for side in pair for own in side for x in own
            )
            found.setdefault(
                key, Difference(label, values[0], values[1], draws, change)
            )
    differences = sorted(found.values(), key=lambda each: each.means[:, 0].mean())
    if not differences:
        warnings.append(
            "No rhythm was compared: none is present on both sides, in at least two "
            "people of a group. Look at the plot() of each side."
        )
    known = labels + [x for fit in fits[0] + fits[1] for x in fit._declared]
    comparison = Comparison(
        _name(sides, first.condition, second.condition),
        design,
        info,
        replace(first.settings, seed=seed, n_draws=n_draws),
        warnings,
        differences,
        list(dict.fromkeys(known)),
    )
    with mne.use_log_level(verbose):
        for message in warnings:
            warn(message)
        own_labels = dict.fromkeys(first.labels + second.labels)
        if lacking := [x for x in own_labels if x not in comparison.labels]:
            logger.info(f"Not compared, since a side lacks them: {', '.join(lacking)}")
    return comparison


def _unmatched(
    fits: list[list[Rhythms]], label: str, matched: dict[str, Array]
) -> Array:
    """Look a label up, but leave out what already belongs to a shared rhythm."""
    rows = rows_of(fits[0] + fits[1], label)
    return np.where(np.any([rows == x for x in matched.values()], axis=0), -1, rows)


def _name(
    sides: Sequence[str] | None, first: str | None, second: str | None
) -> list[str]:
    if sides is None:
        return (
            [first, second]
            if first and second and first != second
            else ["first", "second"]
        )
    if isinstance(sides, str) or np.shape(sides) != (2,):
        raise ValueError(f"sides must be two names, got {sides!r}.")
    return [str(name) for name in sides]


def _same(first: Rhythms, second: Rhythms) -> bool:
    """Tell whether both come from one fit, so that their draws belong together."""
    return first._identity == second._identity


def _match(
    first: GroupRhythms, second: GroupRhythms, paired: bool
) -> tuple[list[list[str]], list[str]]:
    """Say who each subject is, in terms that the two groups share."""
    people = [first._people, second._people]
    if min(len(first._persons), len(second._persons)) < 2:
        raise ValueError(
            "A group needs at least two people, since people are the units. To compare "
            "two recordings, pass their fits, as in group.subjects[0]."
        )
    if not paired:
        fits = {fit._identity for fit in first.subjects}
        if first == second or fits.isdisjoint(fit._identity for fit in second.subjects):
            return people, []
        return people, [
            "The two groups share recordings, but are compared as if they held other "
            "people. Pass paired=True."
        ]
    if set(people[0]).isdisjoint(people[1]):
        sizes = [len(x.subjects) + len(x.failures) for x in (first, second)]
        if sizes[0] != sizes[1] or any(
            "session" in x._details[0] for x in (first, second)
        ):
            raise ValueError(
                f"The groups have {sizes[0]} and {sizes[1]} subjects and no name in "
                "common, so they cannot be paired. Give each person the same name in "
                "both, with a dictionary, or pass paired=False."
            )
        people = [
            [f"subject {k + 1}" for k in places(len(x.subjects), x.failures)]
            for x in (first, second)
        ]
    elif all(x.startswith("subject ") for x in people[0] + people[1]):
        sizes = [len(x.subjects) + len(x.failures) for x in (first, second)]
        if sizes[0] != sizes[1] and not (first.condition or second.condition):
            raise ValueError(
                f"The groups have {sizes[0]} and {sizes[1]} unnamed subjects, so they "
                "cannot be paired. Name them with a dictionary, or pass paired=False."
            )
    if lone := sorted(set(people[0]) ^ set(people[1])):
        names = ", ".join(lone)
        return people, [f"A subject who is in only one group was left out: {names}."]
    return people, []


def _draw(
    a: Side, b: Side, design: str, n_draws: int, rng: np.random.Generator
) -> Array:
    if design == "unpaired":
        before, after = (draw_mean(sample_of(side), n_draws, rng) for side in (a, b))
        return after - before
    if design == "paired":
        first, second = sample_of(a), sample_of(b)
        variances = first.variances + second.variances
        for k, (x, y) in enumerate(zip(a, b, strict=True)):
            if len(x) == len(y) == 1 and _same(x[0].fit, y[0].fit):
                apart = _own_draws(y[0]) - _own_draws(x[0])
                variances[k] = apart.var(axis=0) if len(apart) else 0
        return draw_mean(Sample(second.values - first.values, variances), n_draws, rng)
    before, after = (_own_draws(side[0][0])[:n_draws] for side in (a, b))
    # Two fits with one seed have correlated draws, though their errors are not.
    return after - (before if design == "conditions" else rng.permutation(before))


def _own_draws(found: Found) -> Array:
    return found.fit._posterior.draws[:, found.row, :N_QUANTITIES]


def _shared_channels(fits: list[Rhythms]) -> mne.Info | None:
    shared = set.intersection(*({site(name) for name in x.ch_names} for x in fits))
    names = [name for name in fits[0].ch_names if site(name) in shared]
    return pick_info(fits[0].info, names, ()) if names else None


def _topography(side: Side, info: mne.Info | None) -> Array:
    """Average the heights over each person's visits, and then over people."""
    names = [] if info is None else info.ch_names

    def own(fit: Rhythms, row: int) -> Array:
        rows = {site(name): k for k, name in enumerate(fit.ch_names)}
        rows |= {name: k for k, name in enumerate(fit.ch_names)}
        return fit.topographies[row, [rows.get(x, rows[site(x)]) for x in names]]

    return np.mean([np.mean([own(*x) for x in visits], 0) for visits in side], 0)
