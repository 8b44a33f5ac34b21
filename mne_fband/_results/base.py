"""What every result can do."""

import copy
import html
from abc import ABC, abstractmethod
from typing import ClassVar, Self

from .._base.checks import check_flag
from .._base.text import html_table
from .._base.types import PathLike
from .._planning.settings import Settings
from .._storage import files
from .._storage.codecs import Record, equal
from .members import Members
from .sharing import STRIPPED, anonymous_members


class Result(ABC):
    """A dataclass that can be shown, copied, compared and saved."""

    _layout: ClassVar[Record]
    settings: Settings
    warnings: list[str]

    @property
    def method(self) -> str:
        """The method, ``"relative"``, ``"meba"`` or ``"rhythms"``."""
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
            *map(self._layout.dump, (self, other))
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

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.h5``.
        overwrite : bool
            Whether to replace an existing file. A failed write leaves it intact.
        anonymize : bool
            Whether to leave out the recording's samples, the person's details, dates,
            the head's shape, and the names of files and subjects, for sharing. Every
            estimate is kept; only ``null_model`` needs the samples.
        """
        value = self._anonymous() if check_flag("anonymize", anonymize) else self
        files.write(fname, self._layout, value, check_flag("overwrite", overwrite))

    def _anonymous(self) -> Self:
        """Return a shallow copy without anything that could identify a person."""
        result = copy.copy(self)
        own = vars(result)
        own.update(
            {key: strip(own[key]) for key, strip in STRIPPED.items() if key in own}
        )
        if isinstance(result, Members):
            own.update(anonymous_members(result, own.get("_details")))
        return result

    @classmethod
    def _read(cls, fname: PathLike, **nested: type) -> Self:
        return files.read(fname, cls._layout, cls, **nested)
