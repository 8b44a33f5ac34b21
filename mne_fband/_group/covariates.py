"""Line covariates up with a group's recordings, and tell numbers from categories."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._study.frame import plain_label, plain_numbers
from .._study.typed import subject_column
from .._utils.people import (
    UNSAVED,
    Details,
    category_key,
    column_of,
    key_in,
    session_order,
)
from .._utils.statistics import Design
from .._utils.tables import MISSING, column_key
from .._utils.text import Notice, counted, some
from .formula import Formula, check_rank
from .linear import is_estimable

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
    each of its conditions if the formula names them, or a covariate that differs
    between them.
    """
    import pandas as pd

    names, visits = zip(*details, strict=True)
    keys = set(map(column_key, formula.columns))
    given = _given(covariates, names)
    varying = {
        column_of(key) for x in visits for key in x if key.split()[1:2] == ["in"]
    }
    named = "condition" in keys or "condition" in given.index.names
    split = any(conditions) and (named or keys & varying - set(given))
    rows: list[tuple[int, str | None]] = [
        (k, name)
        for k, each in enumerate(conditions)
        for name in (each if split else [None])
    ]
    records = [_row(visits[k], name) for k, name in rows]
    table = pd.DataFrame(records, [names[k] for k, _ in rows], dtype=object)
    if covariates is not None:
        given = _line_up(given, table)
        table = table.drop(columns=given.columns, errors="ignore").assign(**given)
    if "session" in table and "session" not in given:
        table["session"] = pd.Categorical(table["session"], session_order(visits))
    people = pd.factorize(pd.Series([x["subject"] for x in visits]))[0]
    labels = {*_LABELS, *(x for x in keys - set(given) if category_key(x) in visits[0])}
    typed = {
        name: _typed(_column(table, name), name, column_key(name) in labels).array
        for name in formula.columns
    }
    table = pd.DataFrame(typed, table.index)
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
    if not is_estimable(design.matrix, people):
        raise ValueError(
            f"{n} people are too few for the {len(design.terms)} coefficients of "
            f"{formula.text!r} ({some(design.coefficients)}). Take terms out of the "
            "formula."
        )
    return design, rows, warnings


def _row(details: Details, condition: str | None) -> Details:
    """Return the details that hold for a recording, or for one of its conditions."""
    row = {key: value for key, value in details.items() if key == column_of(key)}
    if condition is None:
        return row
    keys = {x: key_in(x, condition) for x in map(column_of, details)}
    specific = {x: details[key] for x, key in keys.items() if key in details}
    return row | specific | dict(condition=condition)


def _given(
    covariates: "pandas.DataFrame | None", names: Sequence[str]
) -> "pandas.DataFrame":
    """Index the user's table by whose each row is, and any session and condition."""
    import pandas as pd

    if covariates is None:
        return pd.DataFrame()
    if not isinstance(covariates, pd.DataFrame):
        raise TypeError(
            "covariates must be a pandas.DataFrame with the subjects' names in its "
            f"index or in a column 'subject', got {type(covariates).__name__}."
        )
    given = covariates.rename(columns=str)
    if given.index.nlevels > 1:
        given = given.reset_index()
    if given.columns.has_duplicates:
        twice = some(given.columns[given.columns.duplicated()].unique())
        raise ValueError(f"covariates has several columns for {twice}; keep one each.")
    # Numbers without a name may only count the rows.
    counted_rows = given.index.dtype.kind in "iu" and given.index.name is None
    column = subject_column(given.columns)
    if column and (counted_rows or not given.index.astype(str).isin(names).any()):
        given = given.set_index(column)
    elif counted_rows and 0 in given.index and "0" not in names:
        raise ValueError(
            "The index of covariates only counts its rows, and so does not say whose "
            "they are. Add a column 'subject', or use set_index on the subjects' names."
        )
    given = given.rename_axis("subject")
    if given.index.has_duplicates:
        more = {
            x: column_key(x) for x in given if column_key(x) in ("session", "condition")
        }
        if more:
            given = given.rename(columns=more).set_index([*more.values()], append=True)
    return given


def _line_up(
    given: "pandas.DataFrame", table: "pandas.DataFrame"
) -> "pandas.DataFrame":
    """Give each row the covariates of its recording's name, or else of its person."""
    import pandas as pd

    index = given.index.to_frame(index=False).astype(str)
    index = index.replace(r"\.0$", "", regex=True)
    wanted = table.reindex(columns=index.columns).fillna("")
    wanted["subject"] = np.where(
        table.index.isin(index["subject"]), table.index, table["subject"]
    )
    for key in index:
        # 1, 01 and sub-01 are one label, unless that would merge two.
        plain = [x[key].map(plain_label) for x in (index, wanted)]
        if [x.nunique() for x in plain] == [
            index[key].nunique(),
            wanted[key].nunique(),
        ]:
            index[key], wanted[key] = plain
    if (twice := index.duplicated().to_numpy()).any():
        listed = some(given.index.get_level_values(0)[twice].unique().astype(str))
        raise ValueError(
            f"covariates has several rows for {listed}; keep one each, or tell them "
            "apart by a column 'session' or 'condition'."
        )
    known, keys = map(pd.MultiIndex.from_frame, (index, wanted))
    if not keys.isin(known).any():
        raise ValueError(
            f"The index of covariates ({some(given.index.map(str), 3)}) names none of "
            f"the subjects ({some(table.index, 3)}). Add a column 'subject', or use "
            "set_index on the column of their names."
        )
    return given.set_axis(known).reindex(keys).set_axis(table.index)


def _column(table: "pandas.DataFrame", name: str) -> "pandas.Series":
    for key in (name, column_key(name)):
        if key in table:
            return table[key]
    raise ValueError(
        f"The formula names {name!r}, but there is no such column. The columns are: "
        f"{some(table.columns, 30)}. {UNSAVED} Pass those as covariates."
    )


def _typed(column: "pandas.Series", name: str, label: bool) -> "pandas.Series":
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
    points = text if label else plain_numbers(text, name, "?")
    numbers = pd.to_numeric(points, errors="coerce").astype(float)
    odd = text.notna() & ~np.isfinite(numbers)
    if not label and not odd.any():
        return numbers
    if not label and 2 * odd.sum() < text.count():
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
