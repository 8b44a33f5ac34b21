"""What the command prints and writes."""

import tempfile
import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Self, TypeVar

import mne

from .._base.columns import Columns
from .._base.disk import replacing
from .._base.text import hertz, hertz_range, probability
from .._report.rhythms import compare_alpha
from .._results.band_set import BandSet
from .._results.bands import FrequencyBands
from .._results.base import Result
from .._results.channel_maps import ChannelMaps
from .._results.group import GroupBands
from .._results.rhythms import Rhythms
from .tables import band_columns, write_sidecar, write_table

R = TypeVar("R", bound=Result)
_TABLES = ("bands", "rhythms", "population", "power", "comparisons")
_FILES = (
    "report.html",
    *(f"{stem}.tsv" for stem in _TABLES),
    *(f"{stem}.h5" for stem in ("bands", "contributions", "rhythms")),
    *(f"{stem}.json" for stem in _TABLES),
)


class Folder:
    """The results of one run, each written as soon as it exists."""

    def __init__(self, path: Path, overwrite: bool, anonymize: bool) -> None:
        """Fail before the analysis if its results could not be written."""
        self._path, self._anonymize = path, anonymize
        self._written: list[str] = []
        existing = [name for name in _FILES if (path / name).exists()]
        if existing and not overwrite:
            raise FileExistsError(
                f"{path / existing[0]} exists; pass --overwrite, or choose another "
                "--out."
            )
        parent = next(
            each for each in (path, *path.absolute().parents) if each.exists()
        )
        try:
            tempfile.TemporaryFile(dir=parent).close()
        except OSError as error:
            raise OSError(
                f"Cannot write to {path} ({error.strerror}); choose another --out."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        if not self._written:
            return
        # An earlier run's files would pass for this one's.
        for name in set(_FILES) - set(self._written):
            (self._path / name).unlink(missing_ok=True)
        names = (name for name in self._written if not name.endswith(".json"))
        first, *others = sorted(names, key=_FILES.index)
        print(f"Wrote {self._path / first}, with {', '.join(others)}")

    def shown(self, result: R) -> R:
        """Return a result as others may see it."""
        return result._anonymous() if self._anonymize else result

    def add(self, stem: str, result: Result) -> None:
        """Save a result, and the table of any bands."""
        result = self.shown(result)
        self._write(f"{stem}.h5", result.save)
        if isinstance(result, FrequencyBands | GroupBands):
            self.add_table(stem, band_columns(result))

    def add_table(self, stem: str, columns: Columns) -> None:
        """Write a table and its sidecar."""
        self._write(f"{stem}.tsv", partial(write_table, columns))
        self._write(f"{stem}.json", partial(write_sidecar, columns))

    def add_report(self, report: mne.Report) -> None:
        """Save the report."""
        self._write(
            "report.html", partial(report.save, open_browser=False, verbose=False)
        )

    def _write(self, name: str, write: Callable[[Path], object]) -> None:
        self._path.mkdir(parents=True, exist_ok=True)
        with replacing(self._path / name) as draft:
            write(draft)
        self._written.append(name)


def print_results(
    bands: BandSet, contributions: ChannelMaps, truth: list[float] | None = None
) -> None:
    """Print the edges and named bands, beside the ``truth`` of a simulation."""
    rows = [["Edge (Hz)", "95% interval", "p", "Band", "Top channels"]]
    for edge, low, high, pvalue, _, _, label in zip(
        *bands._edge_columns().values(), strict=True
    ):
        top = ", ".join(contributions.get_top_channels(edge, 4))
        p = probability(pvalue, bands.settings.n_bootstraps)
        rows.append([hertz(edge), f"{hertz(low)}-{hertz(high)}", p, label, top])
    if truth is not None:
        nearest = [
            hertz(min(truth, key=lambda x: abs(x - edge))) for edge in bands.edges
        ]
        for row, text in zip(rows, ["Nearest true", *nearest], strict=True):
            row.insert(1, text)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for row in rows if len(bands.edges) else [["No edge was found."]]:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print()
    for name, limits in bands._partition():
        if name:
            print(f"{name.capitalize()} band: {hertz_range(*limits)}")
    if advice := bands._why_no_band():
        print(textwrap.fill(f"No band was named. {advice}", 88))
    print(f"Seed: {bands.seed}")


def print_rhythms(rhythms: Rhythms, bands: FrequencyBands) -> None:
    """Print the rhythms, and how their alpha compares with that of the edges."""
    print(f"\nRhythms: {rhythms._facts()['Rhythms']}")
    if verdict := compare_alpha(bands, rhythms):
        print(textwrap.fill(verdict, 88))
