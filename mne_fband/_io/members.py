"""The subjects of a group's result."""

from typing import Generic, Protocol, TypeVar

import numpy as np

from .._base.notices import Notice
from .._base.people import Details, Failure, places
from .sharing import Aliases


class _Warned(Protocol):
    warnings: list[Notice]


S = TypeVar("S", bound=_Warned)


class Members(Generic[S]):
    """Subjects that can be looked up by name."""

    subjects: list[S]
    names: list[str]
    failures: list[Failure]
    warnings: list[Notice]
    _details: list[Details]
    _columns: list[str]  # those of the details that were used, and so are saved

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

    def _aliases(self, hidden: bool) -> Aliases:
        own = dict(
            zip(places(len(self.names), self.failures), self._details, strict=True)
        )
        return Aliases(hidden, [own.get(k) for k in range(max(own, default=-1) + 1)])

    def _all_warnings(self) -> list[str]:
        """Return the group's warnings, and then each subject's under its name."""
        pairs = zip(self.names, self.subjects, strict=True)
        return [*self.warnings, *(f"{n}: {y}" for n, x in pairs for y in x.warnings)]
