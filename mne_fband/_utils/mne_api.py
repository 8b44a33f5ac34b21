"""MNE's types, and its public but undocumented helpers, in this one place."""

import logging
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeAlias, TypeVar

import joblib
import mne
from mne.utils import ProgressBar
from mne.utils import warn as warn_like_mne

from . import ArrayData
from .checks import check_count
from .text import Notice
from .threads import Runner

T = TypeVar("T")
Instance: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
Spectra: TypeAlias = mne.time_frequency.Spectrum | mne.time_frequency.EpochsSpectrum
Data: TypeAlias = Instance | ArrayData
logger = mne.utils.logger
_PATIENCE = 10  # seconds between two plain lines of progress, at the least
_LISTENING = threading.RLock()
_ABOUT_DATA = (RuntimeWarning, UserWarning)


def warn(*messages: str) -> None:
    """Warn from the caller's line, unless the log level hides warnings."""
    for message in messages:
        warn_like_mne(
            message, module="mne_fband", ignore_namespaces=("mne", "mne_fband")
        )


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Collect the warnings that this thread gives, whatever the log level."""
    messages: list[str] = []
    listener, level = threading.get_ident(), min(logger.level, logging.WARNING)
    # Warning filters and the log level are global, so threads take turns.
    with _LISTENING, warnings.catch_warnings(), mne.use_log_level(level):
        show = warnings.showwarning

        def listen(
            message: Warning | str, category: type[Warning], *place: object
        ) -> None:
            if threading.get_ident() == listener and issubclass(category, _ABOUT_DATA):
                notice = next(iter(getattr(message, "args", ())), None)
                text = " ".join(str(message).split())
                messages.append(notice if isinstance(notice, Notice) else text)
            else:
                show(message, category, *place)  # type: ignore[arg-type]

        for category in _ABOUT_DATA:
            warnings.simplefilter("always", category)
        warnings.showwarning = listen  # type: ignore[assignment]
        yield messages


def progress(items: Iterable[T], n: int, label: str) -> Iterable[T]:
    """Show a bar once the work has taken a second, if the log level allows."""
    if "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty()):
        return ProgressBar(items, max_value=n, mesg=label, delay=1, mininterval=0.2)
    return _in_plain_lines(items, n, label) if logger.level <= logging.INFO else items


def _in_plain_lines(items: Iterable[T], n: int, label: str) -> Iterator[T]:
    """Report each quarter of slow work, for a log file."""
    last = time.monotonic()
    for done, item in enumerate(items, 1):
        if 4 * done // n > 4 * (done - 1) // n and time.monotonic() > last + _PATIENCE:
            print(f"{label}: {done} of {n}", file=sys.stderr, flush=True)
            last = time.monotonic()
        yield item


def count_jobs(n_jobs: int | None) -> int:
    """Read ``n_jobs`` as joblib does: None is one, and -1 is every core."""
    if n_jobs is None:
        return 1
    if check_count("n_jobs", n_jobs, -(2**16)) == 0:
        raise ValueError("n_jobs cannot be 0; use 1 for one core, or -1 for all.")
    return int(n_jobs if n_jobs > 0 else max(joblib.cpu_count() + 1 + n_jobs, 1))


def make_runner(n_jobs: int | None) -> Runner:
    """Return threads that show their progress."""
    return Runner(count_jobs(n_jobs), progress)
