"""Compare the rhythms of two fits or of two groups, whose people may be the same."""

import re
from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np

from .._recording.channels import at_sites, pick_info, rows_of_channels, sites
from .._rhythms.method.quantities import MEASURED
from .._rhythms.result import Rhythms
from .._utils import Array, Seed, Verbose
from .._utils.checks import check_flag, make_seed
from .._utils.docs import fill_doc
from .._utils.mne_api import warn
from .._utils.people import PERSON, places
from .._utils.statistics import mean_of
from .._utils.text import Notice, notices
from .._utils.threads import PEOPLE, serial_blas, spawn
from .comparison import Comparison
from .difference import Difference, compare_people, pvalues_of
from .ground import GroupMeasurer, Measures, common_sites, on_common_ground
from .result import GroupRhythms

_N_DRAWS = 4000  # of a difference between groups
_UNEQUAL = 1.5  # a ratio of lengths


@fill_doc
def compare_rhythms(
    first: Rhythms | GroupRhythms,
    second: Rhythms | GroupRhythms,
    *,
    paired: bool | None = None,
    sides: Sequence[str] | None = None,
    rng: Seed = None,
    verbose: Verbose = None,
) -> Comparison:
    """Estimate how the rhythms of two fits or two groups differ.

    For groups, people are the units, and the interval is for the difference between
    the populations' means. For two fits it concerns those two recordings alone.
    Whoever lacks a rhythm still has a height and a power for it, but no frequencies.
    If most people on both sides lack it, only its prevalence is compared. Sides that
    differ in channels, range or filters are measured again on what they share.

    Parameters
    ----------
    first, second : Rhythms | GroupRhythms
        Two fits or two groups. Get a condition of either with ``get_condition``, and
        a part of a group with :meth:`GroupRhythms.select`.
    paired : bool | None
        Whether the groups hold the same people. By default they do if half of the
        smaller group has the same names or recordings as in the other. With True, they
        are matched by place if no name occurs in both. Two fits ignore this.
    sides : list of str | None
        What to call the two in tables and figures; by default their conditions, groups
        or sessions, or else A and B.
    %(rng)s
    %(verbose)s

    Returns
    -------
    comparison : Comparison
        Second minus first, for the background and each rhythm. In groups, two people
        must have the rhythm. The p-values allow for their number, and the intervals
        are each at 95%.

    See Also
    --------
    fit_rhythms, fit_group_rhythms, read_comparison, regress_rhythms

    References
    ----------
    Holm, S. (1979). A simple sequentially rejective multiple test procedure.
    *Scandinavian Journal of Statistics* 6(2), 65-70.

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.model import Background, Rhythm
    >>> def fit(peak):
    ...     model = Background() + Rhythm("alpha", peak, 3, asymmetry=0.5, height=10)
    ...     raw = model.sample(120, sfreq=100, n_channels=8, rng=peak)
    ...     return fb.fit_rhythms(raw, rng=0, verbose=False)
    >>> change = fb.compare_rhythms(fit(9), fit(11), rng=0, verbose=False)
    >>> round(change.get_draws("alpha")["center"].mean())
    2
    """
    if type(first) is not type(second) or not isinstance(first, Rhythms | GroupRhythms):
        raise TypeError(
            "first and second must both come from fit_rhythms, or both from "
            f"fit_group_rhythms; got {type(first).__name__} and "
            f"{type(second).__name__}."
        )
    if paired is not None:
        check_flag("paired", paired)
    seed = make_seed(rng)
    fits = [x.subjects if isinstance(x, GroupRhythms) else [x] for x in (first, second)]
    if isinstance(first, GroupRhythms) and isinstance(second, GroupRhythms):
        paired = are_same_people(first, second) if paired is None else paired
        design, n_draws = "paired" if paired else "unpaired", _N_DRAWS
        fits, people, warnings = match_people(first, second, paired)
    else:
        same = fits[0][0]._identity == fits[1][0]._identity
        design = "conditions" if same else "fits"
        people, warnings = ["", ""], []
        if not (n_draws := min(first.settings.n_draws, second.settings.n_draws)):
            raise ValueError("A fit has no draws to compare; fit it with n_draws=1000.")
    n, single, generator = len(fits[0]), isinstance(first, Rhythms), spawn(seed, PEOPLE)
    names = name_sides(sides, first, second)
    with serial_blas():
        matrix = np.eye(2).repeat([n, len(fits[1])], axis=0)
        ground = on_common_ground(fits, people, design == "unpaired", matrix)
        measurer = GroupMeasurer(ground, people, n_draws if single else 0)
        found = [
            *measurer.rhythms(1 if single else 2, generator),
            measurer.background(),
        ]
    every, notes = ground.fits, ground.warnings
    info = _shared_channels([every[:n], every[n:]])
    columns = rows_of_channels(measurer.ch_names, info.ch_names if info else [])
    found = [each._replace(maps=each.maps[:, columns]) for each in found]
    *differences, background = (
        _of_fits(each, design, generator)
        if single
        else _of_groups(each, people, n, design == "paired", generator)
        for each in found
    )
    if not differences:
        notes.append(
            "No rhythm was compared: none is present, or in a group none in two "
            "people. Look at the plot() of each side."
        )
    comparison = Comparison(
        sides=names,
        design=design,
        info=info,
        settings=replace(first.settings, seed=seed, n_draws=n_draws),
        warnings=notices(
            "comparison",
            notes + warnings + ([] if single else _of_lengths(fits, differences)),
        ),
        _differences=differences,
        _background=background,
        _declared=list(
            dict.fromkeys(x for fit in every for x in fit.labels + fit._declared)
        ),
    )
    with mne.use_log_level(verbose):
        warn(*comparison.warnings)
    return comparison


def _of_fits(found: Measures, design: str, rng: np.random.Generator) -> Difference:
    first, second = found.values[:, None]
    before, after = found.draws
    # Two fits with one seed have correlated draws, though their errors are not.
    draws = after - (before if design == "conditions" else rng.permutation(before))
    draws += 0 * (second - first)
    pvalues = pvalues_of((second - first)[0], draws)
    change = found.maps[1] - found.maps[0]
    return Difference(found.label, first, second, draws, change, pvalues, None)


def _of_groups(
    found: Measures, people: list[str], n: int, paired: bool, rng: np.random.Generator
) -> Difference:
    """Average each person's visits. The first ``n`` fits are the first side."""

    def by_person(values: Array) -> list[Array]:
        order, owners = dict.fromkeys(people), np.array(people)
        sides = zip(np.split(values, [n]), np.split(owners, [n]), strict=True)
        return [
            np.array([mean_of(rows[whose == who]) for who in order if who in whose])
            for rows, whose in sides
        ]

    first, second = by_person(np.c_[found.values, found.shows])
    maps = by_person(found.maps)
    for side in (first, second):
        # A person has the rhythm if half of their visits show it.
        side[:, len(MEASURED) :] = np.floor(side[:, len(MEASURED) :] + 0.5)
    draws, pvalues = compare_people(first, second, paired, _N_DRAWS, rng)
    a, b = maps
    change = mean_of(b - a) if paired else mean_of(b) - mean_of(a)
    kept = np.vstack(maps) if len(change) else None
    return Difference(found.label, first, second, draws, change, pvalues, kept)


def _of_lengths(sides: list[list[Rhythms]], found: list[Difference]) -> list[str]:
    """Warn where a difference in who shows a rhythm may be one of length."""
    lengths = [np.median([fit._coverage.used for fit in side]) for side in sides]
    names = [x.label for x in found if x.pvalues is not None and x.pvalues[-1] <= 0.05]
    if max(lengths) < _UNEQUAL * min(lengths) or not (names and min(lengths)):
        return []
    return [
        f"The sides differ in length ({lengths[0]:.0f} and {lengths[1]:.0f} s), and a "
        f"longer recording shows a faint rhythm more often. Do not interpret the "
        f"prevalence of {', '.join(names)}; compare heights, or crop to one length."
    ]


def _shared_channels(sides: list[list[Rhythms]]) -> mne.Info | None:
    shared = common_sites(sides)
    fit = max(sides[0], key=lambda x: len(shared.intersection(sites(x.ch_names))))
    names = at_sites(fit.ch_names, shared)
    return pick_info(fit.info, names, ()) if names else None


def are_same_people(first: GroupRhythms, second: GroupRhythms) -> bool:
    """Tell whether half of the smaller group is in the other too.

    They are if they have the same names or recordings. The numbers that unnamed
    subjects get say nothing.
    """
    a, b = (
        {_label(x) for x in group._people if not re.fullmatch(r"subject \d+", x)}
        for group in (first, second)
    )
    fits = [{fit._identity for fit in x.subjects} for x in (first, second)]
    visits = all("session" in x._details[0] for x in (first, second))
    numbered = set(first._people) & set(second._people) if visits else set()
    shared = max(len(a & b), len(fits[0] & fits[1]), len(numbered))
    return 2 * shared >= min(len(first._persons), len(second._persons))


def _label(person: str) -> str:
    return match[2] if (match := PERSON.match(person + " ")) else person


def match_people(
    first: GroupRhythms, second: GroupRhythms, paired: bool
) -> tuple[list[list[Rhythms]], list[str], list[str]]:
    """Return each side's fits, the person of each fit in turn, and any warnings."""
    if paired:
        people = _pair(first, second)
        both = set(people[0]) & set(people[1])
        lone = sorted(set(people[0]) ^ set(people[1]))
        text = "A subject who is in only one group was left out: {names}."
        warnings: list[str] = [Notice("people", text, lone)] if lone else []
    else:
        people = [
            [f"{k} {x}" for x in side._people] for k, side in enumerate((first, second))
        ]
        both, warnings = {*people[0], *people[1]}, _of_overlap(first, second)
    if min(len(both.intersection(side)) for side in people) < 2:
        raise ValueError(
            "A group needs at least two people, since people are the units, and a "
            "paired one two who are on both sides. To compare two recordings, pass "
            "their fits, as in group.subjects[0]."
        )
    fits = [
        [fit for fit, who in zip(group.subjects, side, strict=True) if who in both]
        for group, side in zip((first, second), people, strict=True)
    ]
    return fits, [who for side in people for who in side if who in both], warnings


def _of_overlap(first: GroupRhythms, second: GroupRhythms) -> list[str]:
    a, b = ({fit._identity for fit in x.subjects} for x in (first, second))
    visits = all("session" in x._details[0] for x in (first, second))
    shared = a & b or (visits and set(first._people) & set(second._people))
    if not shared or first == second:
        return []
    return [
        "The two groups share recordings or people, but are compared as if they held "
        "other people. Pass paired=True, or use regress_rhythms."
    ]


def _pair(first: GroupRhythms, second: GroupRhythms) -> list[list[str]]:
    """Say who each subject is, in terms that the two groups share."""
    people, groups = [first._people, second._people], (first, second)
    sizes = [len(x.subjects) + len(x.failures) for x in groups]
    if set(people[0]).isdisjoint(people[1]):
        people = [list(map(_label, side)) for side in people]
    if set(people[0]).isdisjoint(people[1]):
        if sizes[0] != sizes[1] or any("session" in x._details[0] for x in groups):
            raise ValueError(
                f"The groups have {sizes[0]} and {sizes[1]} subjects and no name in "
                "common, so they cannot be paired. Give each person the same name in "
                "both, with a dictionary, or pass paired=False."
            )
        return [
            [f"subject {k + 1}" for k in places(len(x.subjects), x.failures)]
            for x in groups
        ]
    unnamed = all(x.startswith("subject ") for x in people[0] + people[1])
    labelled = first.condition or second.condition or "session" in first._details[0]
    if unnamed and sizes[0] != sizes[1] and not labelled:
        raise ValueError(
            f"The groups have {sizes[0]} and {sizes[1]} unnamed subjects, so they "
            "cannot be paired. Name them with a dictionary, or pass paired=False."
        )
    return people


def name_sides(sides: Sequence[str] | None, first: object, second: object) -> list[str]:
    """Return the names that the user gave, or else what tells the two apart."""
    if sides is None:
        a, b = _labels(first), _labels(second)
        key = next((x for x in a if a[x] and b.get(x) and a[x] != b[x]), None)
        return ["A", "B"] if key is None else [a[key], b[key]]
    if isinstance(sides, str) or np.shape(sides) != (2,):
        raise ValueError(f"sides must be two names, got {sides!r}.")
    return [str(name) for name in sides]


def _labels(side: object) -> dict[str, str]:
    """Return what holds for all of one side, such as its condition or its group."""
    if isinstance(side, Rhythms):
        return dict(condition=side.condition or "")
    if isinstance(side, GroupRhythms):
        keys = [*side._columns, "group", "session"]
        values = {key: {x.get(key, "") for x in side._details} for key in keys}
        shared = {key: x.pop() for key, x in values.items() if len(x) == 1}
        return shared | dict(condition=side.condition or "")
    events = [x for x in getattr(side, "event_id", ()) if not x.isdigit()]
    return dict(events=" or ".join(events))
