"""Derive from a study's visits what is compared with what, and whether in pairs."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from .._utils.people import Details, session_order
from .._utils.text import some

_ALL_PAIRS = 4  # with more levels than this, each is compared with the first alone


class Contrast(NamedTuple):
    """One comparison of two levels of a factor."""

    factor: str  # "condition", "session" or "group"
    sides: tuple[str, str]
    within: str  # the condition in which sessions or groups are compared, if any
    paired: bool
    counts: tuple[int, int]  # of the people who take part


def levels_of(visits: Sequence[Details], key: str) -> list[str]:
    """List the values of a column that at least two people have."""
    people = _people(visits, key)
    order = session_order(visits) if key == "session" else people
    return [level for level in order if level and len(people[level]) > 1]


def plan(
    visits: Sequence[Details], conditions: Sequence[Sequence[str]], order: Sequence[str]
) -> list[Contrast]:
    """Compare the conditions, and in each of them the sessions and the groups.

    ``conditions`` lists those of each visit, and ``order`` all of them.
    """
    by_name = {
        name: [x for x, held in zip(visits, conditions, strict=True) if name in held]
        for name in order
    }
    people = {
        name: {x["subject"] for x in members} for name, members in by_name.items()
    }
    contrasts = list(_contrasts("condition", list(order), people, ""))
    for key in ("session", "group"):
        for name, members in (by_name or {"": list(visits)}).items():
            levels = levels_of(members, key)
            levels = sorted(levels) if key == "group" else levels
            contrasts += _contrasts(key, levels, _people(members, key), name)
    return contrasts


def _people(visits: Sequence[Details], key: str) -> dict[str, set[str]]:
    people: dict[str, set[str]] = {}
    for visit in visits:
        people.setdefault(visit.get(key, ""), set()).add(visit["subject"])
    return people


def _contrasts(
    factor: str, levels: list[str], people: dict[str, set[str]], within: str
) -> Iterator[Contrast]:
    pairs = combinations(levels, 2)
    with_first = ((levels[0], x) for x in levels[1:])
    for a, b in pairs if len(levels) <= _ALL_PAIRS else with_first:
        counts, both = (len(people[a]), len(people[b])), len(people[a] & people[b])
        # Pairs are used if they keep at least half of the smaller side.
        paired = both >= min(2, *counts) and 2 * both >= min(counts)
        yield Contrast(
            factor, (a, b), within, paired, (both, both) if paired else counts
        )


def titles_of(contrasts: Sequence[Contrast]) -> list[str]:
    """Name each comparison, with its factor if two would sound alike."""
    titles: list[str] = []
    for factor, (first, second), within, *_ in contrasts:
        title = f"{second} minus {first}" + (f", in {within}" if within else "")
        titles.append(f"{title} ({factor})" if title in titles else title)
    return titles


def describe(visits: Sequence[Details], contrasts: Sequence[Contrast]) -> str:
    """Say how many people there are, and what will be compared."""
    n = len({visit["subject"] for visit in visits})
    lines = [f"Design: {n} {'person' if n == 1 else 'people'}, {len(visits)} visit(s)"]
    titles = titles_of(contrasts)
    for title, (*_, paired, counts) in zip(titles, contrasts, strict=True):
        first, second = counts
        how = (
            f"paired, n = {first}" if paired else f"unpaired, n = {second} and {first}"
        )
        lines.append(f"  {title}: {how}")
    return "\n".join(lines if contrasts else [*lines, "  Nothing will be compared."])


def left_out_of_groups(visits: Sequence[Details], column: str) -> list[str]:
    """Warn of the people whom no comparison of groups will hold."""
    levels, people = levels_of(visits, "group"), _people(visits, "group")
    lone = sorted(
        {x for level, members in people.items() if level not in levels for x in members}
    )
    if len(people) < 2 or not lone:
        return []
    return [
        f"These people have no value of {column!r} (it is blank, NA or the like), or "
        f"one that nobody shares, and are in no comparison of groups: {some(lone, 20)}."
    ]
