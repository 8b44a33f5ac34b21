"""What every result can do."""

import copy
import html
from abc import ABC, abstractmethod
from typing import ClassVar, Self, cast

from .._base.checks import check_flag
from .._base.notices import Notice
from .._base.text import html_table
from .._base.types import PathLike
from .._planning.settings import Settings
from . import files
from .fields import dump, equal
from .sharing import Aliases


class Result(ABC):
    """A dataclass that can be shown, copied, compared and saved."""

    _kind: ClassVar[str]  # in a file, and after "read_"
    settings: Settings
    warnings: list[Notice]

    @property
    def method(self) -> str:
        """The method, ``"relative"``, ``"meba"``, ``"rhythms"`` or ``"spectra"``."""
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
        return type(other) is type(self) and equal(
            dump(self._shared()), dump(cast("Self", other)._shared())
        )

    def copy(self) -> Self:
        """Return a deep copy.

        Returns
        -------
        result : same type as self
            The copy.
        """
        return copy.deepcopy(self)

    def save(
        self, fname: PathLike, *, overwrite: bool = False, anonymize: bool = False
    ) -> None:
        """Save the result in HDF5.

        The file holds every estimate, but no samples, no personal details from the
        recording's header, no head shape, no folder names, and none of a study's
        columns that were not used.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.h5``.
        overwrite : bool
            Whether to replace an existing file. A failed write leaves it intact.
        anonymize : bool
            Whether to leave out the names of subjects and files, and all dates, too.
        """
        shown = self._shared(check_flag("anonymize", anonymize))
        files.write(fname, self._kind, shown, check_flag("overwrite", overwrite))

    def _aliases(self, hidden: bool) -> Aliases:
        return Aliases(hidden)

    def _shared(self, anonymize: bool = False) -> Self:
        """Return a shallow copy with only what may leave memory."""
        return self._aliases(anonymize).result(self)

    @classmethod
    def _read(cls, fname: PathLike) -> Self:
        return files.read(fname, cls._kind, cls)
