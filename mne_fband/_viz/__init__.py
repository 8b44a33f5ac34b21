"""Shared drawing. Here are the types of its arguments; the submodules import pyplot."""

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from .._utils import ColourLimits

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

    from .._utils import Array

AxesLike: TypeAlias = "Axes | Sequence[Axes] | Array | None"
Colours: TypeAlias = "str | Colormap | None"
Sphere: TypeAlias = "float | str | Sequence[float] | Array | None"


class MapStyle(NamedTuple):
    """What the user chose for a map: on the head, of pairs, or over time."""

    ch_type: str | None = None
    vlim: ColourLimits = (None, None)
    cmap: Colours = None
    sphere: Sphere = None
    colorbar: bool = True
