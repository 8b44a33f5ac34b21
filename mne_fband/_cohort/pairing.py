"""Tell which recordings belong to one person, within a cohort and between two."""

import re
from collections import Counter

import mne

from .._base.mne_api import logger
from .._base.notices import Notice
from .._base.people import places
from .._base.text import some
from .._group.results.group_rhythms import GroupRhythms
from .._rhythms.result.rhythms import Rhythms
from .._study.study import Study
from .entries import Entry, Recordings

# The folder that holds a BIDS name, and the person's label in it.
_PERSON = re.compile(r"(.*?)(?<![A-Za-z0-9])(sub-[A-Za-z0-9]+)(?=[_/\\ ])")


def list_people(
    insts: Recordings, recordings: list[tuple[str, Entry]]
) -> tuple[list[dict[str, str]], list[Notice]]:
    """Return each entry's ``subject`` with any other details, and any warnings."""
    if isinstance(insts, Study):
        return [dict(insts.details[name]) for name, _ in recordings], insts._notes()
    names = Counter(name for name, _ in recordings)
    # A path that is listed twice is not one person's two visits.
    details = [
        {"subject": name if names[name] == 1 else f"subject {k + 1}"}
        for k, (name, _) in enumerate(recordings)
    ]
    found = [_PERSON.match(_source(k, *each)) for k, each in enumerate(recordings)]
    owners = Counter(match.groups() for match in found if match)
    folders = Counter(label for _, label in owners)
    for own, match in zip(details, found, strict=True):
        if match and owners[match.groups()] > 1:
            person = match[2] if folders[match[2]] == 1 else match[0]
            own.update(subject=person, session=own["subject"])
    if repeated := [label for (_, label), n in owners.items() if n > 1]:
        logger.info(
            f"These people have several files, and count once: {some(repeated)}"
        )
    if not (doubtful := [label for label, n in folders.items() if n > 1]):
        return details, []
    text = (
        "Files of {names} lie in different folders, and count as different people. If "
        "they are runs or visits of the same person, use read_study."
    )
    return details, [Notice("people", text, doubtful)]


def _source(k: int, name: str, entry: Entry) -> str:
    """Return an entry's name, or the file behind one that has none."""
    if name == f"subject {k + 1}" and isinstance(entry, mne.io.BaseRaw):
        return str(entry.filenames[0])
    if name == f"subject {k + 1}" and isinstance(entry, mne.BaseEpochs):
        return str(entry.filename)
    return name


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
        people = [
            [match[2] if (match := _PERSON.match(x + " ")) else x for x in side]
            for side in people
        ]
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
