"""The ``mne-fband`` command."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

import mne

from .._analyses.limits import MAX_MEMORY
from .._methods import METHODS
from .run import analyse_files, run_demo


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def _make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mne-fband",
        description="Find a recording's own frequency bands, and the channels that "
        "drive them. Writes report.html, bands.tsv, bands.h5 and contributions.h5. One "
        "recording also gets a fit of its rhythms, in rhythms.tsv and rhythms.h5.",
        epilog="'mne-fband demo' analyses simulated EEG, and needs no file or network.",
    )
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="Raw or Epochs that MNE reads; several make a cohort",
    )
    add(
        "--out",
        type=Path,
        default="fband-results",
        metavar="DIR",
        help="folder for the results (default: %(default)s)",
    )
    add("--concatenate", action="store_true", help="join the files into one recording")
    add("--overwrite", action="store_true", help="replace results that exist in DIR")
    add("--method", choices=METHODS, default="relative", help="(default: %(default)s)")
    add("--fmin", type=float, metavar="HZ", help="lowest frequency to use")
    add("--fmax", type=float, metavar="HZ", help="highest frequency to use")
    add("--window", type=float, metavar="S", help="length of a window in seconds")
    add("--step", type=float, metavar="S", help="seconds between windows")
    add(
        "--picks",
        action="append",
        metavar="LIST",
        help="channel names or types, separated by commas",
    )
    add(
        "--montage",
        metavar="NAME",
        help="a standard montage, a montage file, or 'none' (default: the file's "
        "positions, or else 10-05 names)",
    )
    add(
        "--n-bootstraps",
        "--replicates",
        type=int,
        default=1000,
        metavar="N",
        help="null replicates (default: %(default)s)",
    )
    add("--seed", type=int, metavar="N", help="seed that makes the run repeatable")
    add(
        "--n-jobs",
        "--jobs",
        type=int,
        default=-1,
        metavar="N",
        help="cores to use (default: all)",
    )
    add(
        "--max-memory",
        type=float,
        default=MAX_MEMORY,
        metavar="GB",
        help="memory for one recording; fewer cores are used if they would need more "
        "(default: %(default)g)",
    )
    add(
        "--anonymize",
        action="store_true",
        help="leave samples, personal details and file names out of the results",
    )
    add("--quiet", action="store_true", help="print only results and warnings")
    add("--version", action="version", version=f"%(prog)s {version('mne-fband')}")
    return parser


def _say(kind: str, message: object) -> None:
    print(f"mne-fband: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack a name's letters
            stream.reconfigure(errors="backslashreplace")
    options = _make_parser().parse_args(argv)
    import matplotlib as mpl

    mpl.use("agg")
    try:
        with (
            warnings.catch_warnings(),
            mne.use_log_level("warning" if options.quiet else "info"),
        ):
            warnings.simplefilter("default", RuntimeWarning)
            warnings.showwarning = lambda message, *args, **kwargs: _say(
                "warning", message
            )
            if options.files == ["demo"]:
                run_demo(options)
            else:
                analyse_files(options)
    except (
        ValueError,
        TypeError,
        OSError,
        RuntimeError,
        EOFError,
        ImportError,
    ) as error:
        _say("error", error)
        return 1
    except MemoryError:
        _say("error", "out of memory; lower --max-memory, or pick fewer channels")
        return 1
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    return 0
