"""Add text and figures to a section of an MNE report."""

import html
from collections.abc import Callable
from typing import TYPE_CHECKING

import mne

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def paragraph(text: str) -> str:
    """Return text as an escaped paragraph."""
    return f"<p>{html.escape(text)}</p>"


class Section:
    """One section of a report."""

    def __init__(self, report: mne.Report, title: str) -> None:
        self._report = report
        self._place = dict(section=title, tags=("frequency-bands",))

    def text(self, title: str, markup: str) -> None:
        """Add HTML."""
        self._report.add_html(markup, title, **self._place)

    def figure(self, title: str, plot: Callable[..., "Figure"]) -> None:
        """Draw a figure, add it and close it."""
        import matplotlib.pyplot as plt

        fig = plot(show=False)
        try:
            self._report.add_figure(fig, title, image_format="png", **self._place)
        finally:
            plt.close(fig)
