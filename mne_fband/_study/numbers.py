"""Read numbers as people write them: 1,200.5 or 1.200,5, and 20%."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from .._base.text import some

if TYPE_CHECKING:
    import pandas

_GROUPED = r"[1-9]\d{{0,2}}(?:[{thousands} '\u2019\xa0\u202f]\d{{3}})+"
# How a number looks, under each decimal mark.
_FORMS = {
    mark: re.compile(
        rf"[-+\u2212]?(?=\{mark}?\d)(?:{_GROUPED.format(thousands=other)}|\d*)"
        rf"(?:\{mark}\d*)?(?:[eE][-+]?\d+)?\s*%?"
    )
    for mark, other in (".,", ",.")
}


def plain_numbers(column: "pandas.Series", name: str, mark: str) -> "pandas.Series":
    """Rewrite a column's numbers with a decimal point alone, and leave other text.

    1.200 and 1,200 can each be read in two ways. The column's other cells decide, or
    else the decimal ``mark``. That is empty if it is unknown, and "?" if a point
    is likely.
    """
    cells = {x: _readings(x) for x in column.dropna().unique()}
    mark = decimal_mark(cells) or mark
    unclear = [
        x
        for x, own in cells.items()
        if len(set(own.values())) > 1
        and mark not in own
        and not (mark == "?" and "." in x)
    ]
    if unclear:
        raise ValueError(
            f"In the column {name!r}, it is unclear whether {some(unclear, 3)} has "
            "decimals or thousands. Write thousands without a mark, and decimals with "
            "more or fewer than three digits."
        )
    plain = {x: own.get(mark, [*own.values(), x][0]) for x, own in cells.items()}
    return column.map(plain).astype(object)


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark that some cells show beyond doubt, if they agree."""
    marks = {mark for own in map(_readings, cells) if len(own) == 1 for mark in own}
    return marks.pop() if len(marks) == 1 else ""


def _readings(cell: str) -> dict[str, str]:
    """Return the plain number under each decimal mark that suits a cell."""
    signed = cell.replace("\N{MINUS SIGN}", "-")
    return {
        mark: re.sub(rf"[^\d{mark}eE+-]", "", signed).replace(mark, ".")
        for mark, form in _FORMS.items()
        if form.fullmatch(cell)
    }
