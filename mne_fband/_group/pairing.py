"""Tell whether two groups hold the same people, and match them."""

import re
from collections.abc import Sequence

import numpy as np

from .._base.notices import Notice
from .._base.people import PERSON, places
from .._rhythms.result.rhythms import Rhythms
from .results.group_rhythms import GroupRhythms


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
        shared = {key: own.pop() for key, own in values.items() if len(own) == 1}
        return shared | dict(condition=side.condition or "")
    events = [x for x in getattr(side, "event_id", ()) if not x.isdigit()]
    return dict(events=" or ".join(events))
