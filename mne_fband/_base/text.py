"""Show numbers consistently, and keep users' text as text."""

import html
from collections.abc import Iterable, Sequence


def plain(text: str) -> str:
    """Stop Matplotlib from reading text as mathematics."""
    return text.replace("$", r"\$")


def hertz(value: float) -> str:
    """Format a frequency with the digits that its size deserves."""
    return f"{value:.2f}" if abs(value) >= 1 else f"{value:.3g}"


def hertz_range(low: float, high: float) -> str:
    """Format a range of frequencies."""
    return f"{hertz(low)}-{hertz(high)} Hz"


def probability(value: float, n_bootstraps: int) -> str:
    """Format a p-value; a count of zero only bounds it."""
    return f"{value:.2g}" if value else f"< {1 / n_bootstraps:.2g}"


def html_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Build a table whose cells are escaped."""

    def line(cells: Sequence[object], tag: str) -> str:
        return (
            "<tr>"
            + "".join(f"<{tag}>{html.escape(str(c))}</{tag}>" for c in cells)
            + "</tr>"
        )

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    body = "".join(line(row, "td") for row in rows)
    style = "table table-sm table-striped"
    return f'<table class="{style}">{head}<tbody>{body}</tbody></table>'


def spreadsheet_cell(value: str) -> str:
    """Mark text that a spreadsheet would otherwise run as a formula."""
    risky = value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
