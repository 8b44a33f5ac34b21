"""What a result holds once it leaves memory, for a file, a table or a report.

By default it loses its samples, the names of folders, a study's unused columns, and
whatever a reader quoted from a header. The ``mne.Info`` is cut down when it is written.
With aliases, it also loses the names of people and files, and all dates.
"""

import copy
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar, cast

import mne
import numpy as np

from .._recording.prepare import Coverage
from .._utils import Array
from .._utils.people import (
    KEPT_COLUMNS,
    Details,
    Failure,
    column_of,
    places,
    session_order,
)
from .._utils.statistics import Design, Effect
from .._utils.text import WITHHELD, Notice, notices
from .fields import fields_of

if TYPE_CHECKING:
    import pandas

T = TypeVar("T")
# A name is a path if it is absolute, or ends as a file or a BIDS person does.
_PATH = re.compile(r"(?:[A-Za-z]:|~)?[\\/].*|.*[\\/](?:[^\\/]*\.\w+|sub-\w+)", re.S)
_FOLDERS = re.compile(r"(?<![\w.])(?:[A-Za-z]:)?[\\/](?=\S)(?:(?!: ).)*[\\/](?=\S)")
_DATE = re.compile(
    r"(?<![\d.])(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d\d(?:\d\d)?"
    r"|(?:19|20)\d\d[01]\d[0-3]\d)(?!\d)"
)
# Labels of sessions that say when, but are no date and no name.
_ORDINAL = re.compile(
    r"(v|t|s|visit|session|time|day|week|month|year|wave|pre|post)?[ _-]?\d{1,2}|[a-z]"
    r"|(pre|post)(test|op)?|before|during|after|baseline|follow[ _-]?up|on|off",
    re.I,
)


def file_name(name: str) -> str:
    """Drop the folders from a name that is a path, or a few joined paths."""
    return " + ".join(
        re.split(r"[\\/]", x.rstrip("\\/"))[-1] if _PATH.fullmatch(x) else x
        for x in name.split(" + ")
    )


def file_names(names: Sequence[str]) -> dict[str, str]:
    """Do the same, and number the names that only their folders told apart."""
    short = {name: file_name(name) for name in names}
    counts = Counter(short.values())
    return {
        name: file if counts[file] == 1 or file == name else f"{file} ({k})"
        for k, (name, file) in enumerate(short.items(), 1)
    }


def without_folders(message: str) -> str:
    """Drop the folders from the absolute paths in an error's message."""
    return _FOLDERS.sub("", message)


class Aliases:
    """What results call people, sessions and dates. They are numbered if ``hidden``.

    ``details`` has an entry for each recording of a cohort, or None if it failed.
    """

    def __init__(self, hidden: bool, details: Sequence[Details | None] = ()) -> None:
        self.hidden, self._dates = hidden, dict[str, str]()
        known = [visit for visit in details if visit]
        self._people = file_names([visit["subject"] for visit in known])
        self.sessions = file_names(session_order(known))
        if hidden:
            # People are numbered by their place, so that two groups still pair.
            numbered = [(x["subject"], k) for k, x in enumerate(details, 1) if x]
            self._people = {name: f"subject {k}" for name, k in reversed(numbered)}
            self.sessions = _number_sessions(list(self.sessions))
        self._n_entries = len(details)

    def person(self, name: str) -> str:
        """Rename a person, who may be one without a recording."""
        unknown = f"subject {self._n_entries + len(self._people) + 1}"
        return self._people.setdefault(
            name, unknown if self.hidden else file_name(name)
        )

    def session(self, label: str) -> str:
        """Rename a session."""
        return self.sessions.get(label) or self.text(label)

    def entries(
        self, names: Sequence[str], failures: Sequence[Failure] = ()
    ) -> list[str]:
        """Rename the recordings of a cohort that did not fail."""
        if self.hidden:
            return [f"subject {k + 1}" for k in places(len(names), list(failures))]
        return list(map(file_names(names).__getitem__, names))

    def text(self, text: str) -> str:
        """Replace the dates in a label or a sentence by numbers."""

        def number(match: re.Match[str]) -> str:
            return self._dates.setdefault(match[0], f"date {len(self._dates) + 1}")

        return _DATE.sub(number, text) if self.hidden else text

    def cause(self, message: str) -> str:
        """Return what may be told of why a recording failed."""
        return WITHHELD if self.hidden and message else without_folders(message)

    def result(self, result: T) -> T:
        """Return a shallow copy of a result, as others may see it."""
        fields = {
            name: getattr(result, name)
            for name in fields_of(cast("type", type(result)))
        }
        rules: dict[str, Callable] = dict(
            info=self._info,
            warnings=lambda texts: [*map(self._notice, notices("other", texts))],
            _samples=self._samples,
            _coverage=self._coverage,
            coverage=self._coverage,
            subjects=lambda results: [*map(self.result, results)],
            _conditions=lambda parts: [*map(self.result, parts)],
            _series=lambda parts: [*map(self.result, parts)],
            name=self.text,
            condition=lambda name: name and self.text(name),
            sides=lambda names: [*map(self.session, names)],
            names=lambda names: self.entries(names, fields["failures"]),
            failures=lambda failures: [*map(self._failure, failures)],
            _details=lambda every: [
                self._details(x, fields["_columns"]) for x in every
            ],
            _columns=lambda columns: [] if self.hidden else columns,
        )
        new = {name: rules[name](fields[name]) for name in fields if name in rules}
        if "_design" in fields:
            new["formula"], new["_design"] = self._design(
                fields["formula"], fields["_design"]
            )
        if isinstance(result, tuple):
            return type(result)(**fields | new)
        vars(shown := copy.copy(result)).update(new)
        return shown

    def table(self, table: "pandas.DataFrame") -> "pandas.DataFrame":
        """Rename within a table that was not made from a result."""
        rules = dict(subject=self.person, session=self.session, condition=self.text)
        rules["reason"] = self.cause
        new = {x: table[x].map(rules[x], "ignore") for x in rules if x in table}
        if "file" in table:
            numbered = [f"recording {k + 1}" for k in range(len(table))]
            names = table["file"].map(lambda x: file_name(str(x)), "ignore")
            new["file"] = numbered if self.hidden else names
        return table.assign(**new)

    def _info(self, info: mne.Info | None) -> mne.Info | None:
        if info is None or info["meas_date"] is None or not self.hidden:
            return info
        return info.copy().set_meas_date(None)

    def _samples(self, samples: Array | None) -> Array | None:
        """Leave an empty array, which tells that there is a recording to ask for."""
        return None if samples is None or self.hidden else samples[:, :0]

    def _coverage(self, coverage: Coverage) -> Coverage:
        """Forget, if hidden, by what the recording would be recognised."""
        unknown = np.full_like(coverage.fingerprint, np.nan)
        return coverage._replace(fingerprint=unknown) if self.hidden else coverage

    def _notice(self, notice: Notice) -> Notice:
        names = () if self.hidden else map(file_name, notice.names)
        private = self.hidden or notice.kind == "reader"
        cause = "" if private else without_folders(notice.cause)
        return Notice(notice.kind, self.text(notice.text), names, cause)

    def _failure(self, failure: Failure) -> Failure:
        name = f"subject {failure.position + 1}" if self.hidden else failure.name
        return Failure(failure.position, file_name(name), self.cause(failure.cause))

    def _details(self, details: Details, used: list[str]) -> Details:
        allowed = [*KEPT_COLUMNS, *([] if self.hidden else used)]
        rules = dict(subject=self.person, session=self.session)
        return {
            self.text(key): rules.get(key, self.text)(value)
            for key, value in details.items()
            if column_of(key) in allowed
        }

    def _design(self, formula: str, design: Design) -> tuple[str, Design]:
        """Rename the sessions in a formula, and in what is named after its terms."""
        sessions = [y for x in design.effects if _is_session(x) for y in x.levels]
        named = _number_sessions(sessions) if self.hidden else file_names(sessions)
        named |= {x: self.sessions[x] for x in sessions if x in self.sessions}
        labels = "|".join(map(re.escape, sorted(named, key=len, reverse=True)))
        pattern = re.compile(rf"(?<![^\[.'\" ])({labels})(?=[\]'\"]|$)")

        def rename(texts: list[str]) -> list[str]:
            renamed = (pattern.sub(lambda x: named.get(x[1], ""), x) for x in texts)
            return list(map(self.text, renamed))

        effects = []
        for x in design.effects:
            levels = rename(x.levels) if _is_session(x) else [*map(self.text, x.levels)]
            effects.append(x._replace(levels=levels, curves=rename(x.curves)))
        terms = dict(
            coefficients=rename(design.coefficients), terms=rename(design.terms)
        )
        return rename([formula])[0], design._replace(effects=effects, **terms)  # type: ignore[arg-type]


def _is_session(effect: Effect) -> bool:
    return effect.name.lower() == "session"


def _number_sessions(labels: list[str]) -> dict[str, str]:
    """Keep labels such as 2 or "post", and number any others, which may be dates."""
    aliases = {label: label.removeprefix("ses-") for label in labels}
    if all(map(_ORDINAL.fullmatch, aliases.values())):
        return aliases
    return {label: str(k) for k, label in enumerate(aliases, 1)}
