"""Show numbers consistently, and keep users' text as text."""

import html
from collections.abc import Container, Iterable, Sequence

_SHORT = 34  # letters in a cell of a table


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
    return (
        f"p ≤ {value:.2g}" if value * (n_bootstraps + 1) < 1 + 1e-9 else f"{value:.2g}"
    )


def counted(n: int, noun: str) -> str:
    """Write a number with its noun, as in ``"2 edges"``."""
    return f"{n} {noun}" + "s" * (n != 1)


def some(names: Iterable[object], most: int = 6) -> str:
    """List the first few names, and count the others."""
    listed = list(map(str, names))
    rest = f" and {len(listed) - most} more" * (len(listed) > most)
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
