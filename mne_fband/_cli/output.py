"""What the command prints and writes."""

import csv
import tempfile
import textwrap
from pathlib import Path

import mne

from .._base.text import hertz, hertz_range, probability, spreadsheet_cell
from .._report.rhythms import compare_alpha
from .._results.band_set import BandSet
from .._results.bands import FrequencyBands
from .._results.channel_maps import ChannelMaps
from .._results.group import GroupBands
from .._results.rhythms import Rhythms

_FILES = ("report.html", "bands.tsv", "bands.h5", "contributions.h5")
_RHYTHM_FILES = ("rhythms.tsv", "rhythms.h5")


def check_folder(folder: Path, overwrite: bool) -> None:
    """Fail before the analysis if its results could not be written."""
    existing = [name for name in _FILES + _RHYTHM_FILES if (folder / name).exists()]
    if existing and not overwrite:
        raise FileExistsError(
            f"{folder / existing[0]} exists; pass --overwrite, or choose another --out."
        )
    parent = next(
        path for path in (folder, *folder.absolute().parents) if path.exists()
    )
    try:
        tempfile.TemporaryFile(dir=parent).close()
    except OSError as error:
        raise OSError(
            f"Cannot write to {folder} ({error.strerror}); choose another --out."
        ) from None


def write_results(
    folder: Path,
    bands: FrequencyBands | GroupBands,
    contributions: ChannelMaps,
    report: mne.Report,
    rhythms: Rhythms | None = None,
) -> None:
    """Write everything aside first, so that a failure leaves old results intact."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder) as scratch:
        page, table, first, second = (Path(scratch, name) for name in _FILES)
        report.save(page, open_browser=False, verbose=False)
        _write_table(table, bands)
        bands.save(first)
        contributions.save(second)
        names: tuple[str, ...] = _FILES
        if rhythms is not None:
            names += _RHYTHM_FILES
            _write_rhythms(Path(scratch, _RHYTHM_FILES[0]), rhythms)
            rhythms.save(Path(scratch, _RHYTHM_FILES[1]))
        for name in names:
            Path(scratch, name).replace(folder / name)
    # An earlier run's rhythms would pass for this one's.
    for name in set(_RHYTHM_FILES) - set(names):
        (folder / name).unlink(missing_ok=True)
    print(f"Wrote {folder / names[0]}, with {', '.join(names[1:])}")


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
