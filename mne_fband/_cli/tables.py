"""Write tables as TSV files, each with a sidecar that describes its columns."""

import csv
import json
import math
from pathlib import Path

import numpy as np

from .._base.columns import Columns, labelled, stack
from .._base.text import spreadsheet_cell
from .._results.band_set import BandSet
from .._results.bands import FrequencyBands
from .._results.group import GroupBands
from .columns import describe_column


def write_table(columns: Columns, path: Path) -> None:
    """Write the rows; what is missing is n/a, as in BIDS."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as stream:
        writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
        writer.writerow(columns)
        cells = (map(_cell, column.tolist()) for column in columns.values())
        writer.writerows(zip(*cells, strict=True))


def write_sidecar(columns: Columns, path: Path) -> None:
    """Write the description of each column."""
    entries = {name: describe_column(name) for name in columns}
    path.write_text(json.dumps(entries, indent=2) + "\n", encoding="utf-8")


def _cell(value: object) -> str:
    if isinstance(value, int | float):
        return "n/a" if math.isnan(value) else f"{value:.6g}"
    return spreadsheet_cell(str(value or "n/a"))


def band_columns(bands: FrequencyBands | GroupBands) -> Columns:
    """Make a row for each band; a limit that is no edge has no interval or p-value."""
    if isinstance(bands, FrequencyBands):
        return _bands(bands)
    own = zip(bands.names, bands.subjects, strict=True)
    return stack(
        [
            labelled(dict(level="group", subject="group"), _bands(bands)),
            *(labelled(dict(level="subject", subject=n), _bands(x)) for n, x in own),
        ]
    )


def _bands(bands: BandSet) -> Columns:
    names, limits = zip(*bands._partition(), strict=True)
    ends = dict(zip(("low", "high"), np.transpose(limits), strict=True))
    details = dict(
        zip(bands.edges, np.c_[bands.get_edge_intervals(), bands.pvalues], strict=True)
    )
    columns = dict(band=np.array(names, object)) | ends
    for end, values in ends.items():
        rows = np.array([details.get(x, [np.nan] * 3) for x in values])
        for k, name in enumerate(("ci_low", "ci_high", "pvalue")):
            columns[f"{end}_{name}"] = rows[:, k]
    return columns
