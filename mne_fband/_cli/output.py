"""What the command prints and writes."""

import csv
import tempfile
import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Self, TypeVar

import mne

from .._base.disk import replacing
from .._base.text import hertz, hertz_range, probability, spreadsheet_cell
from .._report.rhythms import compare_alpha
from .._results.band_set import BandSet
from .._results.bands import FrequencyBands
from .._results.base import Result
from .._results.channel_maps import ChannelMaps
from .._results.group import GroupBands
from .._results.rhythms import Rhythms

R = TypeVar("R", bound=Result)
_FILES = (
    "report.html", "bands.tsv", "bands.h5", "contributions.h5",
    "rhythms.tsv", "rhythms.h5",
)  # fmt: skip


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
        first, *others = sorted(self._written, key=_FILES.index)
        print(f"Wrote {self._path / first}, with {', '.join(others)}")

    def shown(self, result: R) -> R:
        """Return a result as others may see it."""
        return result._anonymous() if self._anonymize else result

    def add(self, stem: str, result: Result) -> None:
        """Save a result, and its table if it has one."""
        result = self.shown(result)
        self._write(f"{stem}.h5", result.save)
        if isinstance(result, Rhythms):
            self._write(f"{stem}.tsv", partial(_write_rhythms, rhythms=result))
        elif isinstance(result, FrequencyBands | GroupBands):
            self._write(f"{stem}.tsv", partial(_write_table, bands=result))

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


def _write_rhythms(path: Path, rhythms: Rhythms) -> None:
    columns = rhythms._columns()
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
        writer.writerow(columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow(
                f"{x:.6g}" if isinstance(x, float) else spreadsheet_cell(x or "n/a")
                for x in row
            )


def _write_table(path: Path, bands: FrequencyBands | GroupBands) -> None:
    """Write a row for each band; a limit that is no edge has no interval or p-value."""
    members: list[tuple[list[str], BandSet]] = [([], bands)]
    header = ["band", "low", "high"]
    header += [
        f"{end}_{x}" for end in header[1:] for x in ("ci_low", "ci_high", "pvalue")
    ]
    if isinstance(bands, GroupBands):
        header = ["level", "subject", *header]
        members = [(["group", "group"], bands)]
        members += [
            (["subject", n], s)
            for n, s in zip(bands.names, bands.subjects, strict=True)
        ]
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
        writer.writerow(header)
        for labels, member in members:
            details = {
                edge: [f"{value:.6g}" for value in values]
                for edge, *values in zip(
                    member.edges,
                    *member.get_edge_intervals().T,
                    member.pvalues,
                    strict=True,
                )
            }
            for name, limits in member._partition():
                row = [*labels, name or "n/a", *(f"{limit:.6g}" for limit in limits)]
                row += [x for limit in limits for x in details.get(limit, ["n/a"] * 3)]
                writer.writerow(map(spreadsheet_cell, row))


def print_results(
    bands: BandSet, contributions: ChannelMaps, truth: list[float] | None = None
) -> None:
    """Print the edges and named bands, beside the ``truth`` of a simulation."""
    rows = [["Edge (Hz)", "95% interval", "p", "Bounds", "Top channels"]]
    for edge, low, high, pvalue, _, role in zip(
        *bands._edge_columns().values(), strict=True
    ):
        top = ", ".join(contributions.get_top_channels(edge, 4))
        p = probability(pvalue, bands.settings.n_bootstraps)
        rows.append([hertz(edge), f"{hertz(low)}-{hertz(high)}", p, role, top])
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
