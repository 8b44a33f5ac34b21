"""Add text and figures to a section of an MNE report."""

import html
import io
from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._utils import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI, _ON_SCREEN = 170, 110  # pixels to an inch


def paragraph(text: str) -> str:
    """Return text as an escaped paragraph."""
    return f"<p>{html.escape(text)}</p>"


def bullets(texts: Iterable[str]) -> str:
    """Return texts as an escaped list."""
    return "<ul>" + "".join(f"<li>{html.escape(x)}</li>" for x in texts) + "</ul>"


class Section:
    """One section of a report."""

    def __init__(self, report: "mne.Report", title: str) -> None:
        self._report = report
        self._place = dict(section=title, tags=("frequency-bands",))

    def text(self, title: str, markup: str) -> None:
        """Add HTML."""
        self._report.add_html(markup, title, **self._place)

    def figure(self, title: str, plot: Callable[..., "Figure"], caption: str) -> None:
        """Draw a figure, add it and close it."""
        import matplotlib.pyplot as plt

        # MNE's add_figure shears an image whose width is a hair under a whole pixel.
        fig = plot(show=False)
        try:
            png = _to_png(fig)
        finally:
            plt.close(fig)
        self.text(
            title,
            '<figure class="figure d-block"><img class="img-fluid mx-auto d-block" '
            f'width="{round(_ON_SCREEN * fig.get_figwidth())}" '
            f'alt="{html.escape(title)}" '
            f'src="data:image/png;base64,{b64encode(png).decode()}">'
            f'<figcaption class="figure-caption">{html.escape(caption)}</figcaption>'
            "</figure>",
        )

    def heads(
        self, title: str, info: mne.Info, plot: Callable[..., "Figure"], caption: str
    ) -> bool:
        """Add topomaps, or say why the channels allow none; tell which it was."""
        if reason := _why_no_heads(info):
            self.text(title, paragraph(reason))
        else:
            self.figure(title, plot, caption)
        return not reason


def _to_png(fig: "Figure") -> bytes:
    """Draw a figure once, where ``savefig`` would draw it twice."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    fig.set(dpi=_DPI, facecolor="w")
    pixels, size = FigureCanvasAgg(fig).print_to_buffer()
    png = io.BytesIO()
    Image.frombytes("RGBA", size, pixels).convert("RGB").save(
        png, "png", compress_level=3
    )
    return png.getvalue()


def is_placed(info: mne.Info) -> bool:
    """Tell whether the channels allow a topomap."""
    return not _why_no_heads(info)


def _why_no_heads(info: mne.Info) -> str:
    from .._viz.drawing import find_layouts

    try:
        find_layouts(info, None, None)
    except ValueError as error:
        return str(error)
    return ""


def estimate(value: float, low: float, high: float, digits: int = 2) -> str:
    """Show a value with its interval, if it has one."""
    if np.isnan(value):
        return "not saved"
    ends = "" if np.isnan(low) else f" ({low:.{digits}f} to {high:.{digits}f})"
    return f"{value:.{digits}f}{ends}"


def cell(columns: Mapping[str, Array], name: str, k: int) -> str:
    """Show one row of a column with its interval."""
    value, low, high = (columns[name + end][k] for end in ("", "_ci_low", "_ci_high"))
    # A slow signal's frequencies need more decimals.
    peak = columns["peak"][k]
    digits = 2 - int(np.log10(peak) // 1) if 0 < peak < 1 else 2
    text = estimate(value, low, high, 1 if name in ("height", "power") else digits)
    return text.replace(" (", "\n(")
