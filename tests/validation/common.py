"""Run a study's simulations, and put its table on its page."""

import argparse
import re
import zlib
from functools import partial
from pathlib import Path

import joblib
import mne
import numpy as np

DOC = Path(__file__).parents[2] / "doc"


def parse_options(description, **sizes):
    parser = argparse.ArgumentParser(description=description)
    for name, default in sizes.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--tables", nargs="+", help="measure only these tables")
    parser.add_argument("--write", action="store_true", help="update the page in doc/")
    options = parser.parse_args()
    pages = "".join(path.read_text("utf-8") for path in DOC.glob("*.rst"))
    for name in options.tables or ():
        if f".. table {name}\n" not in pages:
            parser.error(f"the manual has no table called {name!r}")
    return options


def _quietly(function, seed):
    with mne.use_log_level("error"):
        return function(np.random.default_rng(seed))


def repeat(function, name, n_runs, seed=0, jobs=1):
    """Call ``function(rng)`` with seeds that depend on the case's name."""
    seeds = [[seed, zlib.crc32(name.encode()), run] for run in range(n_runs)]
    return joblib.Parallel(jobs)(joblib.delayed(_quietly)(function, s) for s in seeds)


def averager(options):
    """Return a function that averages ``function(*args, rng)`` over seeded runs."""

    def mean(function, *args, runs=options.runs, **kwargs):
        job, name = partial(function, *args, **kwargs), f"{function.__name__} {args}"
        return np.nanmean(repeat(job, name, runs, options.seed, options.jobs), axis=0)

    return mean


def each(options, function, cases, *args):
    """Call ``function(case, *args)`` for every case, on the study's workers."""
    calls = (joblib.delayed(function)(case, *args) for case in cases)
    return joblib.Parallel(options.jobs)(calls)


def span(values):
    """Write the range of some shares, as in "0.02 to 0.07"."""
    low, high = (f"{x:.2f}" for x in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"


def is_correct(edges, truth, tolerance):
    return len(edges) == len(truth) and bool(np.all(np.abs(edges - truth) <= tolerance))


def publish(options, name, header, rows):
    """Print a table; with ``--write``, put it in the manual in place of ``name``.

    If ``rows`` is a generator, a table that is not wanted costs nothing.
    """
    if options.tables and name not in options.tables:
        return
    cells = [
        [f"{c:.2f}" if isinstance(c, float) else str(c) for c in row] for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    rule = ["=" * width for width in widths]
    table = "\n".join(
        "  ".join(map(str.ljust, row, widths)).rstrip()
        for row in (rule, header, rule, *cells, rule)
    )
    print(table, end="\n\n", flush=True)
    if options.write:
        old = re.compile(rf"(?<=\.\. table {name}\n\n)(.+\n)+")
        (path,) = (x for x in DOC.glob("*.rst") if old.search(x.read_text("utf-8")))
        text = old.sub(lambda _: table + "\n", path.read_text("utf-8"))
        path.write_text(text, "utf-8")
