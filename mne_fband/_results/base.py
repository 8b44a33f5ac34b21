"""What every result can do."""

import copy
import html
import importlib
from abc import ABC, abstractmethod
from types import ModuleType
from typing import ClassVar, Self

from .._stats.settings import Settings, check_flag
from .._text import html_table
from . import storage
from .encoding import decode, encode, equal
from .storage import PathLike


def require(package: str) -> ModuleType:
    """Import an optional package, or say how to get it."""
    try:
        return importlib.import_module(package)
    except ImportError:
        raise ImportError(f"This needs {package}: pip install {package}") from None


class Result(ABC):
    """A dataclass that can be shown, copied, compared and saved."""

    _kind: ClassVar[str]
    settings: Settings
    warnings: list[str]

    @property
    def method(self) -> str:
        """The method, ``"relative"`` or ``"meba"``."""
        return self.settings.method

    @property
    def seed(self) -> int:
        """The seed; pass it as ``rng`` to repeat the analysis."""
        return self.settings.seed

    @abstractmethod
    def _facts(self) -> dict[str, str]:
        """Return the lines of the summary."""

    def __repr__(self) -> str:
        facts = "; ".join(f"{key}: {text}" for key, text in self._facts().items())
        return f"<{type(self).__name__} | {facts}>"

    def _repr_html_(self) -> str:
        rows = [*self._facts().items(), *(("Warning", text) for text in self.warnings)]
        return f"<strong>{html.escape(type(self).__name__)}</strong>{html_table(rows)}"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and equal(encode(self), encode(other))

    def copy(self) -> Self:
        """Return a deep copy.

        Returns
        -------
        result : same type as self
            The copy.
        """
        return copy.deepcopy(self)

    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Save the whole result in HDF5.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.h5``.
        overwrite : bool
            Whether to replace an existing file. A failed write leaves it intact.
        """
        storage.write(
            fname, self._kind, encode(self), check_flag("overwrite", overwrite)
        )

    @classmethod
    def _read(cls, fname: PathLike) -> Self:
        return storage.read(fname, cls._kind, lambda content: decode(content, cls))
