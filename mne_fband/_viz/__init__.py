"""Shared drawing. Here are the types of its arguments; the submodules import pyplot."""

from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

    from .._utils import Array

AxesLike: TypeAlias = "Axes | Sequence[Axes] | Array | None"
Colours: TypeAlias = "str | Colormap | None"
Sphere: TypeAlias = "float | str | Sequence[float] | Array | None"
