"""The types of the figures' arguments, which need no import of Matplotlib."""

from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

    from .._base.types import Array

AxesLike: TypeAlias = "Axes | Sequence[Axes] | Array | None"
Colours: TypeAlias = "str | Colormap | None"
Sphere: TypeAlias = "float | str | Sequence[float] | Array | None"
