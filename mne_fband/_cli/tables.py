"""Write tables as TSV files, each with a sidecar that describes its columns."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._base.text import spreadsheet_cell
from .._base.types import Array
from .._edges.results.band_set import BandSet
from .._edges.results.bands import FrequencyBands
from .._edges.results.group_bands import GroupBands
from .columns import describe_column

if TYPE_CHECKING:
    import pandas


def write_table(table: "pandas.DataFrame", path: Path) -> None:
    """Write the rows; what is missing is n/a, as in BIDS."""
    texts = table.select_dtypes(exclude="number").map(
        lambda x: spreadsheet_cell(str(x)) or None, na_action="ignore"
    )
    table.assign(**texts).to_csv(
        path,
        sep="\t",
        na_rep="n/a",
        float_format="%.6g",
        index=False,
        lineterminator="\n",
        errors="replace",
    )


def write_sidecar(table: "pandas.DataFrame", path: Path) -> None:
    """Write the description of each column."""
    entries = {name: describe_column(name) for name in table}
    path.write_text(json.dumps(entries, indent=2) + "\n", encoding="utf-8")


def band_table(bands: FrequencyBands | GroupBands) -> "pandas.DataFrame":
    """Make a row for each band; a limit that is no edge has no interval or p-value."""
    import pandas as pd

    if isinstance(bands, FrequencyBands):
        return pd.DataFrame(_bands(bands))
    tables = [pd.DataFrame(dict(level="group", subject="group") | _bands(bands))]
    for name, own in zip(bands.names, bands.subjects, strict=True):
        tables.append(pd.DataFrame(dict(level="subject", subject=name) | _bands(own)))
    return pd.concat(tables, ignore_index=True)


def _bands(bands: BandSet) -> dict[str, Array]:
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
