"""Compute seeded results of every analysis, and what the command writes.

After a change that is meant to move them, run ``python -m tests.pinned.results``, and
read the difference in ``results.json`` before you commit it.
"""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_fband as fb
from mne_fband.__main__ import main

from ..helpers import in_turn, person, simulate

PATH = Path(__file__).with_name("results.json")
EDGES = dict(n_bootstraps=39, n_draws=20, rng=0)
FIT = dict(n_draws=50, rng=0)


def summarise(table):
    """Reduce a table to its length, each number's mean and the distinct texts."""
    found = dict(rows=len(table))
    for name, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            found[name] = float(f"{column.astype(float).abs().mean():.5g}")
        else:
            texts = {Path(str(x)).name for x in column.dropna()}
            found[name] = " | ".join(sorted(texts))
    return found


def two_conditions(seed):
    return in_turn(
        open=person(9 + seed / 2, seed, 6), closed=person(9 + seed / 2, 9 + seed, 12)
    )


def edges():
    raw = simulate()
    bands = fb.compute_bands(raw, **EDGES)
    yield "default", bands.to_data_frame()
    yield "meba", fb.compute_bands(raw, "meba", step=0.5, **EDGES).to_data_frame()
    for pairs in ("all", "lagged"):
        maps = fb.compute_contributions(raw, bands, pairs=pairs, n_bootstraps=39)
        yield f"{pairs} pairs", maps.to_data_frame()
    yield "power over time", bands.get_band_power(raw, as_data_frame=True)


def rhythms():
    raw = two_conditions(2)
    fit = fb.fit_rhythms(raw, conditions=["open", "closed"], **FIT)
    yield "conditions", fit.to_data_frame()
    yield "background", pd.DataFrame(fit.get_draws("background"))
    yield "tracks", fb.track_rhythms(raw).to_data_frame()
    yield "power", fb.compute_band_power(fit, fallback=True).query("measure == 'db'")
    epochs = mne.make_fixed_length_epochs(raw, 4, preload=True)
    yield "spectra", fb.fit_rhythms(epochs.compute_psd("welch"), **FIT).to_data_frame()
    change = fb.compute_band_change(epochs, (8, 12), baseline=(0, 2))
    yield "change", pd.DataFrame(change.data.T, columns=change.ch_names)


def _run(source, *flags):
    out = source.parent / "out"
    options = ["--replicates", "19", "--jobs", "1", "--seed", "0", "--quiet", "--track"]
    with contextlib.redirect_stdout(io.StringIO()):
        assert main([str(source), "--out", str(out), *options, *flags]) == 0
    yield "files", pd.DataFrame(dict(name=[path.name for path in out.iterdir()]))
    for path in sorted(out.glob("*.tsv")):
        yield path.name, pd.read_csv(path, sep="\t")
        entries = json.loads(path.with_suffix(".json").read_text()).values()
        yield (
            f"{path.stem}.json",
            pd.DataFrame(dict(key=[k for x in entries for k in x])),
        )


def command_on_a_file():
    with tempfile.TemporaryDirectory() as folder:
        simulate().save(path := Path(folder, "a_raw.fif"))
        yield from _run(path)


def command_on_a_study():
    with tempfile.TemporaryDirectory() as folder:
        files = [f"{k}_raw.fif" for k in range(4)]
        for k, name in enumerate(files):
            two_conditions(k).save(Path(folder, name))
        table = pd.DataFrame(dict(file=files, subject=[*"abcd"], age=np.r_[2, 5, 3, 7]))
        table.to_csv(path := Path(folder, "study.csv"), index=False)
        yield from _run(path, "--edges", "--events", "open", "closed", "--formula=age")


PARTS = {x.__name__: x for x in (edges, rhythms, command_on_a_file, command_on_a_study)}


def compute(part):
    with mne.use_log_level("error"):
        return {name: summarise(table) for name, table in PARTS[part]()}


if __name__ == "__main__":
    PATH.write_text(json.dumps({x: compute(x) for x in PARTS}, indent=0) + "\n")
