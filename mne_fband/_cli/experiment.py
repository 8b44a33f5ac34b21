"""The command's fits, with their tables and comparisons."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from itertools import combinations

from .._analyses.band_power import power_columns
from .._analyses.comparisons import compare_rhythms
from .._base.columns import Columns, labelled, stack
from .._base.mne_api import warn
from .._base.tables import column_key
from .._recording.study import Study
from .._results.comparison import Comparison
from .._results.group_rhythms import GroupRhythms
from .._results.rhythms import Rhythms
from .output import Folder

_MOST_GROUPS = 6
_ALL_PAIRS = 4  # with more levels than this, each is compared with the first alone


def choose_groups(study: Study, column: str | None) -> None:
    """Check the column to compare by, and make it the study's column "group"."""
    if column is None:
        return
    key, rows = column_key(column), list(study.details.values())
    known = list(dict.fromkeys(name for row in rows for name in row))
    if key not in known:
        raise ValueError(
            f"There is no column {column!r} to compare by. The study has: "
            f"{', '.join(known)}."
        )
    if key == "session":  # which is always compared
        return
    levels = _levels(rows, key)
    if not 2 <= len(levels) <= _MOST_GROUPS:
        raise ValueError(
            f"The column {column!r} has {len(levels)} value(s) that two or more people "
            f"share; a comparison needs 2 to {_MOST_GROUPS}. Choose another column."
        )
    for row in rows:
        row["group"] = row.get(key, "")


def _levels(rows: list[dict[str, str]], key: str) -> list[str]:
    """List the values that at least two people have."""
    pairs = dict.fromkeys((row.get(key, ""), row["subject"]) for row in rows)
    counts = Counter(value for value, _ in pairs)
    return [value for value, n in counts.items() if value and n > 1]


def _pairs(levels: list[str]) -> list[tuple[str, str]]:
    pairs = list(combinations(levels, 2))
    return pairs if len(levels) <= _ALL_PAIRS else pairs[: len(levels) - 1]


def add_fit(
    fit: Rhythms | GroupRhythms, options: Namespace, folder: Folder
) -> dict[str, Comparison]:
    """Write a fit with all its tables, and return its comparisons by their titles."""
    folder.add("rhythms", fit)
    fit = folder.shown(fit)
    folder.add_table("rhythms", fit._columns())
    if isinstance(fit, GroupRhythms):
        folder.add_table("population", _population(fit))
    ratios = options.ratios or ()
    try:
        folder.add_table(
            "power", power_columns(fit, None, None, ratios, options.fallback)
        )
    except ValueError as error:
        warn(f"No power table was written. {error}")
    comparisons = {}
    for title, first, second, paired, sides in _plan(fit):
        try:
            comparisons[title] = compare_rhythms(
                first, second, paired=paired, sides=sides, rng=fit.seed, verbose="error"
            )
        except ValueError as error:
            warn(f"{title} was not compared. {error}")
    if comparisons:
        tables = (
            labelled(dict(comparison=title, design=each.design), each._columns())
            for title, each in comparisons.items()
        )
        folder.add_table("comparisons", stack(tables))
    return comparisons


def _plan(fit: Rhythms | GroupRhythms) -> Iterator[tuple]:
    """Yield a title, two sides, whether they are paired, and their names."""
    if isinstance(fit, GroupRhythms) and len(fit.subjects) == 1:
        fit = fit.subjects[0]
    versions = {name: fit.get_condition(name) for name in fit.conditions}
    for a, b in _pairs(fit.conditions):
        yield f"{b} minus {a}", versions[a], versions[b], True, (a, b)
    if isinstance(fit, Rhythms):
        return
    for key in ("session", "group"):
        for name, own in (versions or {"": fit}).items():
            assert isinstance(own, GroupRhythms)
            levels = _levels(own._details, key)
            for a, b in _pairs(sorted(levels) if key == "group" else levels):
                first, second = (own.select(None, **{key: x}) for x in (a, b))
                title = f"{b} minus {a}" + (f", in {name}" if name else "")
                yield title, first, second, key == "session", (a, b)


def _population(group: GroupRhythms) -> Columns:
    """Describe everyone, and then each group and each session."""
    levels = {key: _levels(group._details, key) for key in ("session", "group")}
    every = {key: "all" for key, own in levels.items() if len(own) > 1}
    tables = [labelled(every, group._columns("population"))]
    for key in every:
        for level in levels[key]:
            own = group.select(None, **{key: level})._columns("population")
            tables.append(labelled(every | {key: level}, own))
    return stack(tables)


def print_group(group: GroupRhythms, comparisons: dict[str, Comparison]) -> None:
    """Print the population's rhythms, and each comparison."""
    print(f"\nRhythms: {group._facts()['Rhythms']}")
    print_comparisons(comparisons)


def print_comparisons(comparisons: dict[str, Comparison]) -> None:
    """Print the main differences, with their 95% intervals."""
    for title, comparison in comparisons.items():
        print(f"\n{title}, with 95% intervals:")
        for label, text in list(comparison._facts().items())[1:]:
            print(f"  {label}: {text}")
