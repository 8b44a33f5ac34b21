"""The folder of results, which changes all at once or not at all, and its tables."""

import errno
import json
import os
import shutil
import uuid
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeAlias

import mne
import numpy as np
from filelock import FileLock, Timeout

from .._edges.band_results import FrequencyBands, GroupBands
from .._edges.band_set import BandSet
from .._io.result import Result, flush
from .._rhythms.method.quantities import TABLE
from .._utils import Array
from .._utils.text import spreadsheet_cell

if TYPE_CHECKING:
    import pandas

_TABLES = (
    "bands", "rhythms", "population", "background", "channels", "power",
    "comparisons", "contrasts", "regression",
    "recordings_used", "tracks",
)  # fmt: skip
_FILES = (
    "report.html",
    *(f"{stem}.tsv" for stem in _TABLES),
    *(f"{x}.h5" for x in ("bands", "contributions", "rhythms", "regression", "tracks")),
    *(f"{stem}.json" for stem in _TABLES),
)
_FULL = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_LOCK = ".fband-lock"
_DRAFT = ".fband-draft-"
# While the old results lie in the first, the new ones are not all in place.
_LEAVING, _ARRIVING = ".fband-old-leaving", ".fband-old-replaced"
ColumnEntry: TypeAlias = dict[str, str | dict[str, str]]
_QUANTITIES = {name: (x.description, x.unit) for name, x in TABLE.items()} | dict(
    range_low=("the lowest frequency to which the background was fitted", "Hz"),
    range_high=("the highest frequency to which the background was fitted", "Hz"),
    time=("the time, as the Raw or the Epochs count it", "s"),
    difference=("second minus first", ""),
)
_ENDINGS = {
    "_ci_low": "the lower end of the 95% interval of {}",
    "_ci_high": "the upper end of the 95% interval of {}",
    "_shrunk_sd": "the posterior standard deviation of the shrunken estimate of {}",
    "_shrunk": "the person's estimate, drawn towards the population's mean, of {}",
    "_sd": "the standard deviation between people of {}",
}
_NO_EDGE = "It is n/a where that limit is only the end of the searched range"
_OTHERS = dict(
    level="Whether the row describes the group or one subject",
    subject="The person, or the recording's name",
    session="The visit",
    group="The group to which the person belongs",
    condition="The task or event; n/a if the data were not divided",
    rhythm="The name of the rhythm, or background",
    band="The name of the band; n/a if it has none",
    probability="The probability that a rhythm is there, and not noise or background",
    harmonic_of="The rhythm of which this one seems to be a harmonic",
    part_of="The rhythm within which this one lies, as mu does within alpha",
    population="The population's rhythm to which this one was matched by frequency",
    n_people="The number of people on whom the row rests",
    origin="Whether the limits come from a fitted rhythm, from edges, are anchored "
    "on alpha, or are fixed",
    channel="The name of the channel",
    channels="The three channels that differ most",
    kind="Whether the sides differ in a band, or in the whole range (broadband)",
    measure="What the value is",
    value="The number; its unit depends on the measure",
    comparison="What was compared, as second minus first",
    design="Whether the same people are on both sides (paired) or not (unpaired); for "
    "one recording, what was compared",
    quantity="What was measured of the rhythm, named as in the table of rhythms",
    unit="The unit of the quantity",
    first="The mean of the first side",
    second="The mean of the second side",
    ci_low="The lower end of the 95% interval",
    ci_high="The upper end of the 95% interval",
    probability_positive="The posterior probability that the difference is above zero",
    n_first="The number of people on the first side",
    n_second="The number of people on the second side",
    pvalue="The p-value, corrected for all the tests of this comparison or regression",
    uncorrected_pvalue="The two-sided p-value of this row by itself",
    study_pvalue="The p-value after Holm's correction for all the rows of this file",
    term="The coefficient: a number, a category against the first, or an interaction",
    estimate="The change in the quantity for one unit of the term",
    se="The standard error of the estimate",
    dof="The degrees of freedom of Student's t behind the interval",
    term_pvalue="The uncorrected p-value of all the coefficients of one term together",
    n_rows="The number of visits or conditions that those people have in all",
    total_low="The lower end, in Hz, of the range that relative power is a share of",
    total_high="The upper end, in Hz, of the range that relative power is a share of",
    file="The recording",
    status="Whether it was analysed, was left out, or lacks only some analyses",
    reason="Why it was left out",
    low_pvalue=f"The p-value of the edge at the lower limit. {_NO_EDGE}",
    high_pvalue=f"The p-value of the edge at the upper limit. {_NO_EDGE}",
)
_MEASURES = dict(
    absolute="The power in the band, in the channel's unit squared (V^2 for EEG)",
    relative="The absolute power as a share of that from total_low to total_high",
    db="Ten times the decimal logarithm of the absolute power",
    above_background="The absolute power less that of the smooth background",
    above_background_db="The absolute power over that of the background, in dB",
    ratio="The absolute power of one band over that of another",
)


def _unlink(path: Path) -> None:
    with suppress(OSError):  # Windows removes a lock only once it is lifted
        path.unlink()


class Folder:
    """Holds one run's results in a hidden draft, until the run has ended well."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self._path, self._overwrite = path, overwrite
        self._draft = path / f"{_DRAFT}{uuid.uuid4().hex[:8]}"
        self._made = [x for x in (path, *path.absolute().parents) if not x.exists()]

    def __enter__(self) -> Self:
        """Fail before the analysis if its results could not be written."""
        with ExitStack() as undo:
            try:
                self._path.mkdir(parents=True, exist_ok=True)
                undo.callback(self._remove_empty)
                # The system lifts the lock if the process dies.
                undo.enter_context(FileLock(self._path / _LOCK, timeout=0))
                undo.callback(_unlink, self._path / _LOCK)
                self._restore()
                self._draft.mkdir()
            except Timeout:
                raise FileExistsError(
                    f"Another run is writing to {self._path}; wait for it, or choose "
                    "another --out."
                ) from None
            except OSError as error:
                raise self._cannot_write(error) from None
            undo.callback(shutil.rmtree, self._draft, ignore_errors=True)
            undo.callback(self._restore)
            for old in self._old():
                if old.is_dir() or not self._overwrite:
                    remedy = "move that folder" if old.is_dir() else "pass --overwrite"
                    raise FileExistsError(
                        f"{old} exists; {remedy}, or choose another --out."
                    )
            self._undo = undo.pop_all()
        return self

    def __exit__(
        self, kind: object, failure: BaseException | None, *details: object
    ) -> None:
        with self._undo:
            if failure is None:
                self._swap()
            elif isinstance(failure, OSError) and failure.errno in _FULL:
                raise self._cannot_write(failure) from None

    def _cannot_write(self, error: OSError) -> OSError:
        remedy = "free some space, or choose" if error.errno in _FULL else "choose"
        problem = f"Cannot write to {self._path} ({error.strerror})"
        return OSError(f"{problem}; {remedy} another --out.")

    def _remove_empty(self) -> None:
        for folder in self._made:
            with suppress(OSError):  # it holds the results
                folder.rmdir()

    def protect(self, inputs: Iterable[Path]) -> None:
        """Raise if a result would take the place of an input."""
        old = [x for x in self._old() if x.exists()]
        for path in (x for x in inputs if old and x.exists()):
            if any(map(path.samefile, old)):
                raise FileExistsError(
                    f"{path} is an input, and has the name of a result in "
                    f"{self._path}. Rename it, or choose another --out."
                )

    def add(self, stem: str, result: Result) -> None:
        """Save a result."""
        result.save(self._draft / f"{stem}.h5")

    def add_table(self, stem: str, table: "pandas.DataFrame") -> None:
        """Write a table and its sidecar."""
        write_table(table, self._draft / f"{stem}.tsv")
        write_sidecar(table, self._draft / f"{stem}.json")

    def add_report(self, report: "mne.Report") -> None:
        """Save the report."""
        report.save(self._draft / "report.html", open_browser=False, verbose=False)

    def _old(self) -> list[Path]:
        return [self._path / x for x in _FILES if os.path.lexists(self._path / x)]

    def _swap(self) -> None:
        """Move the old results out before any new one in, so that they never mix."""
        names = [name for name in _FILES if (self._draft / name).exists()]
        for name in names:
            flush(self._draft / name, self._path / name)
        (leaving := self._path / _LEAVING).mkdir()
        for old in self._old():
            os.replace(old, leaving / old.name)
        os.replace(leaving, self._path / _ARRIVING)
        for name in reversed(names):
            os.replace(self._draft / name, self._path / name)
        os.replace(self._path / _ARRIVING, self._draft / "old")
        # Runs that were killed have left drafts too.
        for draft in self._path.glob(f"{_DRAFT}*"):
            shutil.rmtree(draft, ignore_errors=True)
        first, *others = (name for name in names if not name.endswith(".json"))
        print(f"Wrote {self._path / first}, with {', '.join(others)}")

    def _restore(self) -> None:
        """Put the old results back, if a run stopped during its swap."""
        leaving = self._path / _LEAVING
        if (self._path / _ARRIVING).is_dir():
            for new in self._old():
                new.unlink()
            (self._path / _ARRIVING).rename(leaving)
        if leaving.is_dir():
            for old in leaving.iterdir():
                old.rename(self._path / old.name)
            leaving.rmdir()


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
    for name, subject in zip(bands.names, bands.subjects, strict=True):
        tables.append(
            pd.DataFrame(dict(level="subject", subject=name) | _bands(subject))
        )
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


def _explain(name: str) -> tuple[str, str]:
    if name in _QUANTITIES:
        return _QUANTITIES[name]
    ending = next(x for x in _ENDINGS if name.endswith(x))
    text, unit = _explain(name.removesuffix(ending))
    return _ENDINGS[ending].format(text), unit


def describe_column(name: str) -> ColumnEntry:
    """Return a column's entry, in the form that BIDS uses."""
    text, unit = (_OTHERS[name], "") if name in _OTHERS else _explain(name)
    entry: ColumnEntry = dict(Description=f"{text[0].upper()}{text[1:]}.")
    if name == "measure":
        entry["Levels"] = _MEASURES
    return entry | ({"Units": unit} if unit else {})
