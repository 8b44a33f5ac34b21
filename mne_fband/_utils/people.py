"""Whose each recording of a cohort is, and which ones failed."""

import re
from collections.abc import Iterable, Iterator
from itertools import count, islice
from typing import NamedTuple, TypeAlias

Details: TypeAlias = dict[str, str]  # a recording's "subject", and what a study adds
KEPT_COLUMNS = ("subject", "session", "condition", "group")  # of those, in any file
UNSAVED = "A saved result lacks the columns that nothing had used."
# The folder that holds a BIDS name, and the person's label in it.
PERSON = re.compile(r"(.*?)(?<![A-Za-z0-9])(sub-[A-Za-z0-9]+)(?=[_/\\ ])")


def key_in(column: str, condition: str) -> str:
    """Return the key of a detail that differs between a visit's conditions."""
    return f"{column} in {condition}"


def category_key(column: str) -> str:
    """Return the key which says that a column's numbers stand for categories."""
    return f"{column} is a category"


def column_of(key: str) -> str:
    """Return the column that any such key is about; its name holds no space."""
    return key.partition(" ")[0]


class Failure(NamedTuple):
    """A recording that could not be analysed.

    Attributes
    ----------
    position : int
        Its place in the input, from 0.
    name : str
        Its path, or the name that it was given.
    cause : str
        The error's type and message.
    """

    position: int
    name: str
    cause: str


def places(n_subjects: int, failures: list[Failure]) -> Iterator[int]:
    """Yield the place in the input of each subject that did not fail."""
    failed = {failure.position for failure in failures}
    return islice((k for k in count() if k not in failed), n_subjects)


def session_order(visits: Iterable[Details]) -> list[str]:
    """List the sessions so that each person's keep their order."""
    people: dict[str, list[str]] = {}
    for visit in visits:
        people.setdefault(visit["subject"], []).append(visit.get("session", ""))
    order: list[str] = []
    for sessions in dict.fromkeys(map(tuple, people.values())):
        place = len(order)
        for session in filter(None, reversed(sessions)):
            if session in order:
                place = order.index(session)
            else:
                order.insert(place, session)
    return order
