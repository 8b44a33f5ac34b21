"""The subjects of a group's result."""

from collections.abc import Iterator
from itertools import count, islice
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np


class _Warned(Protocol):
    warnings: list[str]


S = TypeVar("S", bound=_Warned)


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


class Members(Generic[S]):
    """Subjects that can be looked up by name."""

    subjects: list[S]
    names: list[str]
    failures: list[Failure]
    warnings: list[str]
    _details: list[dict[str, str]]  # each one's "subject", and what a study adds

    def get_subject(self, name: str | int) -> S:
        """Return one subject's result; ``group[name]`` does the same.

        Parameters
        ----------
        name : str | int
            One of ``names``, or an index into them.

        Returns
        -------
        result : FrequencyBands | Rhythms
            The subject's own result.
        """
        if isinstance(name, int | np.integer):
            return self.subjects[name]
        if self.names.count(name) > 1:
            raise KeyError(f"Several subjects are called {name!r}; use an index.")
        if name in self.names:
            return self.subjects[self.names.index(name)]
        for failure in self.failures:
            if failure.name == name:
                raise KeyError(f"{name} could not be analysed: {failure.cause}")
        known = ", ".join(map(repr, self.names[:10]))
        raise KeyError(f"There is no subject {name!r}; the first names are {known}.")

    def __getitem__(self, name: str | int) -> S:
        return self.get_subject(name)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    @property
    def _people(self) -> list[str]:
        return [details["subject"] for details in self._details]

    @property
    def _persons(self) -> list[str]:
        return list(dict.fromkeys(self._people))

    def _all_warnings(self) -> list[str]:
        """Return the group's warnings, and then each subject's under its name."""
        pairs = zip(self.names, self.subjects, strict=True)
        return self.warnings + [f"{n}: {text}" for n, x in pairs for text in x.warnings]


def places(n_subjects: int, failures: list[Failure]) -> Iterator[int]:
    """Yield the place in the input of each subject that did not fail."""
    failed = {failure.position for failure in failures}
    return islice((k for k in count() if k not in failed), n_subjects)
