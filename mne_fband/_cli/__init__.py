"""The ``mne-fband`` command."""

import argparse
import io
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

import mne

from .._edges.methods import MAX_MEMORY, METHODS
from .run import analyse_files, run_demo

_USER_ERRORS = ValueError, TypeError, OSError, RuntimeError, EOFError, ImportError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


class _Listed(argparse.Action):
    """Collect names that are separated by spaces or by commas."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Sequence[str] | None,
        option_string: str | None = None,
    ) -> None:
        names = [name.strip() for each in values or () for name in each.split(",")]
        setattr(namespace, self.dest, [*(getattr(namespace, self.dest) or ()), *names])


def _make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mne-fband",
        description="Find a recording's own frequency bands, and the channels that "
        "drive them, and fit its rhythms. Writes report.html, and tables such as "
        "bands.tsv, rhythms.tsv and power.tsv, each with a JSON file that describes "
        "its columns. A BIDS folder or a table of files gets rhythms and comparisons.",
        epilog="'mne-fband demo' analyses simulated EEG, and needs no file or network.",
    )
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="Raw or Epochs that MNE reads; several make a cohort. Or one BIDS folder, "
        "or one table with the columns file, subject, condition and group",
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
        metavar="N",
        help="null replicates (default: from 100 to 1000, as many as are needed)",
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
        help="also leave out the names of subjects and files, and all dates",
    )
    add(
        "--track",
        action="store_true",
        help="also follow the rhythms and the background through time",
    )
    add("--quiet", action="store_true", help="print only results and warnings")
    add("--version", action="version", version=f"%(prog)s {version('mne-fband')}")
    add = parser.add_argument_group("experiments").add_argument
    for flag, text in (
        ("--subjects", "subjects of a BIDS folder or table to use (default: all)"),
        ("--sessions", "sessions to use (default: all, kept apart)"),
        ("--tasks", "tasks, or a table's conditions, to use (default: all)"),
        ("--events", "annotations or events to use as conditions, in place of tasks"),
        ("--ratios", "ratios to add to power.tsv, such as theta/beta"),
    ):
        add(flag, nargs="+", action=_Listed, metavar="NAME", help=text)
    add("--event-duration", type=float, metavar="S", help="how long each event lasts")
    add(
        "--compare",
        metavar="COLUMN",
        help="column of participants.tsv or of the table whose groups are compared "
        "(default: group, if there is one)",
    )
    add(
        "--formula",
        metavar="TERMS",
        help="regress every quantity on the study's columns, as in 'age + sex'",
    )
    add(
        "--fallback",
        action="store_true",
        help="measure power in the anchored band where a person lacks a rhythm",
    )
    add("--edges", action="store_true", help="also find a study's edges and their maps")
    return parser


def _say(kind: str, message: object) -> None:
    print(f"mne-fband: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


@contextmanager
def _ending_tidily() -> Iterator[None]:
    """Treat a scheduler's SIGTERM as Ctrl-C, so that no draft is left behind."""

    def end(number: int, frame: object) -> NoReturn:
        raise KeyboardInterrupt(number)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before or signal.SIG_DFL)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack a name's letters
            stream.reconfigure(errors="backslashreplace")
    options = _make_parser().parse_args(argv)
    import matplotlib as mpl

    mpl.use("agg")
    messages: set[str] = set()

    def show(message: Warning | str, *args: object, **kwargs: object) -> None:
        if str(message) not in messages:
            messages.add(str(message))
            _say("warning", message)

    try:
        level = "warning" if options.quiet else "info"
        with _ending_tidily(), warnings.catch_warnings(), mne.use_log_level(level):
            warnings.simplefilter("default", RuntimeWarning)
            warnings.showwarning = show
            if options.files == ["demo"]:
                run_demo(options)
            else:
                analyse_files(options)
    except _USER_ERRORS as error:
        _say("error", error)
        return 1
    except MemoryError:
        _say("error", "out of memory; lower --max-memory, or pick fewer channels")
        return 1
    except KeyboardInterrupt as stop:
        _say("error", "interrupted")
        return 128 + (signal.SIGTERM if signal.SIGTERM in stop.args else signal.SIGINT)
    return 0
