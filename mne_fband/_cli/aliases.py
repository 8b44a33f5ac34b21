"""Rename people and sessions on the way out, after everything has been computed."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from .._base.mne_api import warn
from .._results.base import Result
from .._results.members import Members
from .._results.populations.comparison import Comparison
from .._results.populations.regression import Regression
from .._results.sharing import WITHHELD, session_aliases

if TYPE_CHECKING:
    import pandas

R = TypeVar("R", bound=Result)


class Aliases:
    """What the results call people and sessions, if their names are ``hidden``."""

    def __init__(
        self,
        hidden: bool,
        names: list[str] | None = None,
        details: list[dict[str, str]] | None = None,
    ) -> None:
        # Entries are numbered by their place in the input, whether or not they fail.
        self.hidden, details = hidden, details or []
        self._names = {name: f"subject {k}" for k, name in enumerate(names or (), 1)}
        self._people: dict[str, str] = {}
        for k, own in enumerate(details, 1):
            self._people.setdefault(own["subject"], f"subject {k}")
        self._sessions = session_aliases(details) if hidden else {}
        if any(x.removeprefix("ses-") != y for x, y in self._sessions.items()):
            key = ", ".join(f"{y} is {x}" for x, y in self._sessions.items())
            warn(
                f"The results number the sessions, and only this line says how: {key}."
            )

    def session(self, label: str) -> str:
        """Rename a session."""
        return self._sessions.get(label, label)

    def entry(self, name: str) -> str:
        """Rename a recording of the cohort."""
        return self._names[name] if self.hidden else name

    def result(self, result: R) -> R:
        """Return a result as others may see it."""
        if not self.hidden:
            return result
        shown = result._anonymous()
        if isinstance(result, Members) and isinstance(shown, Members):
            shown._details = [
                new | dict(subject=self._people[old["subject"]])
                | {key: self.session(old[key]) for key in old.keys() & {"session"}}
                for old, new in zip(result._details, shown._details, strict=True)
            ]  # fmt: skip
        if isinstance(shown, Regression):
            design = shown._design
            shown.formula = self._text(shown.formula)
            shown._design = design._replace(
                coefficients=[*map(self._text, design.coefficients)],
                terms=[*map(self._text, design.terms)],
                effects=[
                    x._replace(
                        levels=[*map(self.session, x.levels)]
                        if x.name.lower() == "session"
                        else x.levels,
                        curves=[*map(self._text, x.curves)],
                    )
                    for x in design.effects
                ],
            )
        return shown

    def comparison(self, comparison: Comparison, sides: tuple[str, str]) -> Comparison:
        """Return a comparison under the names that its sides are shown by."""
        return replace(self.result(comparison), sides=list(sides))

    def table(self, table: "pandas.DataFrame") -> "pandas.DataFrame":
        """Rename within a table."""
        if not self.hidden:
            return table
        table, people = table.copy(), dict(self._people)
        if "level" in table:  # its subjects are the entries
            people = self._names | {"group": "group"}
        if "subject" in table and people:
            for name in table["subject"].unique():
                people.setdefault(name, f"subject {len(self._names) + len(people) + 1}")
            table["subject"] = table["subject"].map(people)
        if "session" in table:
            table["session"] = table["session"].map(self._sessions | {"all": "all"})
        if "file" in table:
            table["file"] = [f"recording {k + 1}" for k in range(len(table))]
            table["reason"] = table["reason"].mask(table["reason"] != "", WITHHELD)
        return table

    def _text(self, text: str) -> str:
        """Rename the sessions in a formula, or in what is named after its terms."""
        if "session" not in text.lower() or not self._sessions:
            return text
        labels = "|".join(map(re.escape, sorted(self._sessions, key=len, reverse=True)))
        pattern = rf"(?<=[\[.'\" ])({labels})(?=[\]'\"]|$)"
        return re.sub(pattern, lambda match: self.session(match[1]), text)
