"""Numbers, tables and warnings as readers see them. Users' text stays text."""

import html
from collections.abc import Container, Iterable, Sequence
from typing import Self

_SHORT = 34  # letters in a cell of a table
WITHHELD = "The details are withheld, as they may be personal."
_NOBODY = "(name withheld)"
_MOST_NAMES = 20  # in a sentence


def plain(text: str) -> str:
    """Stop Matplotlib from reading text as mathematics."""
    return text.replace("$", r"\$")


def hertz(value: float) -> str:
    """Format a frequency with the digits that its size deserves."""
    return f"{value:.2f}" if abs(value) >= 1 else f"{value:.3g}"


def hertz_range(low: float, high: float, digits: int = 0) -> str:
    """Format a range of frequencies, perhaps with fewer significant ``digits``."""
    if digits:
        return f"{low:.{digits}g}-{high:.{digits}g} Hz"
    return f"{hertz(low)}-{hertz(high)} Hz"


def probability(value: float, n_bootstraps: int) -> str:
    """Format a p-value; the least that the replicates allow is only a bound."""
    if not value:
        return f"< {1 / n_bootstraps:.2g}"
    least = value * (n_bootstraps + 1) < 1 + 1e-9
    return f"p ≤ {value:.2g}" if least else f"{value:.2g}"


def counted(n: int, noun: str) -> str:
    """Write a number with its noun, as in ``"2 edges"``."""
    return f"{n} {noun}" if n == 1 else f"{n} {noun}s"


def some(names: Iterable[object], most: int = 6) -> str:
    """List the first few names, and count the others."""
    listed = list(map(str, names))
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def html_table(
    rows: Iterable[Sequence[object]],
    header: Sequence[str] = (),
    flagged: Container[int] = (),
) -> str:
    """Build a table whose cells are escaped, and tint the ``flagged`` rows."""

    def cell(value: object, tag: str) -> str:
        # Only sentences and long lists may wrap, so that a number keeps its interval.
        wraps = len(text := str(value)) > _SHORT or (tag == "th" and " " in text)
        style = ' style="white-space: normal"' if wraps else ""
        return f"<{tag}{style}>{html.escape(text)}</{tag}>"

    def line(cells: Sequence[object], tag: str, tinted: bool = False) -> str:
        start = '<tr class="table-warning">' if tinted else "<tr>"
        return start + "".join(cell(x, tag) for x in cells) + "</tr>"

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    body = "".join(line(row, "td", k in flagged) for k, row in enumerate(rows))
    style = "table table-sm" if flagged else "table table-sm table-striped"
    style += " small" if len(header) > 6 else ""
    table = f'<table class="{style}" style="white-space: pre">'
    table += f"{head}<tbody>{body}</tbody></table>"
    return f'<div class="table-responsive">{table}</div>'


def spreadsheet_cell(value: str) -> str:
    """Mark text that a spreadsheet would otherwise run as a formula."""
    risky = value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


class Notice(str):
    """A warning, which reads as its sentence but keeps apart what may be personal.

    The ``text`` is ours. In it, ``{names}`` stands for the ``names`` of people or
    files, and ``{cause}`` for the ``cause``, which quotes an error or a reader.
    """

    kind: str
    text: str
    names: tuple[str, ...]
    cause: str

    def __new__(
        cls, kind: str, text: str, names: Iterable[str] = (), cause: str = ""
    ) -> Self:
        names = tuple(map(str, names))
        # A name may itself hold braces, so each field is filled in only once.
        parts = (x.split("{names}") for x in text.split("{cause}"))
        listed = some(names, _MOST_NAMES) or _NOBODY
        notice = super().__new__(cls, (cause or WITHHELD).join(map(listed.join, parts)))
        notice.kind, notice.text, notice.names, notice.cause = kind, text, names, cause
        return notice

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), (self.kind, self.text, self.names, self.cause)


def notices(kind: str, texts: Iterable[str]) -> list[Notice]:
    """Give a kind to the sentences that have none. They must name no person or file."""
    return [x if isinstance(x, Notice) else Notice(kind, x) for x in texts]


def left_out(name: str, cause: str) -> Notice:
    """Say why an analysis went without a recording."""
    return Notice("left out", "{names} was left out: {cause}", [name], cause)


def reader_warning(name: str, message: str) -> Notice:
    """Quote a reader, unless the warning is one of our own."""
    kind = "file" if isinstance(message, Notice) else "reader"
    return Notice(kind, "When reading {names}: {cause}", [name], str(message))
