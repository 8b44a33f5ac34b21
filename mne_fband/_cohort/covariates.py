"""Line covariates up with a group's recordings, and tell numbers from categories."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._base.notices import Notice
from .._base.people import UNSAVED, session_order
from .._base.tables import MISSING, column_key
from .._base.text import counted, some
from .._stats.estimates.formula import Design, Formula, check_rank
from .._stats.estimates.linear import fit_linear

if TYPE_CHECKING:
    import pandas

_LABELS = ("subject", "session", "condition", "group")  # even if they are numbered


def design_of(
    formula: Formula,
    details: list[tuple[str, dict[str, str]]],
    conditions: Sequence[Sequence[str]],
    covariates: "pandas.DataFrame | None" = None,
) -> tuple[Design, list[tuple[int, str | None]], list[str]]:
    """Return the design, each row's recording and condition, and any warnings.

    ``details`` and ``conditions`` have an entry for each recording. It gets a row for
    each of its conditions only if the formula names them.
    """
    import pandas as pd

    names, own = zip(*details, strict=True)
    table = pd.DataFrame(list(own), list(names), dtype=object)
    if "session" in table:
        table["session"] = pd.Categorical(table["session"], session_order(own))
    people = pd.factorize(table["subject"])[0]
    if covariates is not None:
        given = _line_up(covariates, names, list(table["subject"]))
        table = table.drop(columns=given.columns, errors="ignore").assign(**given)
    rows: list[tuple[int, str | None]] = [(k, None) for k in range(len(table))]
    if any(conditions) and "condition" not in table:
        if "condition" in map(column_key, formula.columns):
            rows = [(k, name) for k, each in enumerate(conditions) for name in each]
        table = table.iloc[[k for k, _ in rows]].assign(condition=[x for _, x in rows])
    table = pd.DataFrame(
        {name: _typed(_column(table, name), name).array for name in formula.columns},
        table.index,
    )
    complete, warnings = table.notna().all(axis=1).to_numpy(), list[str]()
    for name in table.columns[table.isna().any()]:
        lacking = dict.fromkeys(table.index[table[name].isna()])
        text = f"The value of {name!r} is missing, so the regression goes without"
        warnings.append(Notice("people", text + " these people: {names}.", lacking))
    table = table[complete].apply(
        lambda x: x.cat.remove_unused_categories() if x.dtype == "category" else x
    )
    rows = [row for row, kept in zip(rows, complete, strict=True) if kept]
    people = people[[k for k, _ in rows]]
    if (n := len(set(people))) < 2:
        raise ValueError(
            " ".join([f"{counted(n, 'subject')} is too few people.", *warnings])
        )
    design = formula.design(table)
    if len(table) >= len(design.terms):
        check_rank(design)
    if fit_linear(design.matrix, np.sin(np.arange(len(table))), people) is None:
        raise ValueError(
            f"{n} people are too few for the {len(design.terms)} coefficients of "
            f"{formula.text!r} ({some(design.coefficients)}). Take terms out of the "
            "formula."
        )
    return design, rows, warnings


def _line_up(
    covariates: "pandas.DataFrame", names: tuple[str, ...], people: list[str]
) -> "pandas.DataFrame":
    """Give each recording the row with its name, or else that of its person."""
    import pandas as pd

    if not isinstance(covariates, pd.DataFrame):
        raise TypeError(
            "covariates must be a pandas.DataFrame whose index holds the subjects' "
            f"names, got {type(covariates).__name__}."
        )
    given = covariates.rename(index=str, columns=str)
    for axis, noun in (given.index, "rows"), (given.columns, "columns"):
        if axis.has_duplicates:
            twice = some(axis[axis.duplicated()].unique())
            raise ValueError(
                f"covariates has several {noun} for {twice}; keep one each."
            )
    keys = [x if x in given.index else y for x, y in zip(names, people, strict=True)]
    if not given.index.isin(keys).any():
        raise ValueError(
            f"The index of covariates ({some(given.index, 3)}) names none of the "
            f"subjects ({some(names, 3)}). Use set_index on the column of their names."
        )
    return given.reindex(keys).set_axis(list(names))


def _column(table: "pandas.DataFrame", name: str) -> "pandas.Series":
    for key in (name, column_key(name)):
        if key in table:
            return table[key]
    raise ValueError(
        f"The formula names {name!r}, but there is no such column. The columns are: "
        f"{some(table.columns, 30)}. {UNSAVED} Pass those as covariates."
    )


def _typed(column: "pandas.Series", name: str) -> "pandas.Series":
    """Return floats, or categories of text of which the first is the reference."""
    import pandas as pd

    if column.dtype == "category":
        return column.cat.rename_categories(str)
    if column.dtype.kind in "iuf":
        return column.astype(float).replace([np.inf, -np.inf], np.nan)
    key = column_key(name)
    blank = ("",) if key == "subject" else ("", *MISSING)
    text = column.map(lambda x: "" if pd.isna(x) else str(x).strip()).astype(object)
    text = text.mask(text.str.lower().isin(blank))
    # A comma before three digits may mark thousands, and so makes no number.
    points = text.str.replace(r",(?!\d{3}$)", ".", regex=True)
    numbers = pd.to_numeric(points, errors="coerce").astype(float)
    odd = text.notna() & ~np.isfinite(numbers)
    if key not in _LABELS and not odd.any():
        return numbers
    if key not in _LABELS and 2 * odd.sum() < text.count():
        cells = dict.fromkeys(f"{x!r} for {who}" for who, x in text[odd].items())
        raise ValueError(
            f"The column {name!r} holds numbers, but also {some(cells)}. Replace those "
            "by numbers, or leave them empty."
        )
    levels = list(text.dropna().unique())
    alike = pd.Index(levels)[pd.Index(levels).str.lower().duplicated(keep=False)]
    if len(alike) and key != "subject":
        raise ValueError(
            f"The column {name!r} holds categories that differ only in case: "
            f"{some(map(repr, alike))}. Spell each category in one way."
        )
    levels = levels if key == "condition" else sorted(levels)
    return text.astype(pd.CategoricalDtype(levels))
