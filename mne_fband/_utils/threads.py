"""Run seeded replicates on threads, with results that ignore the thread count."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain, islice
from typing import Protocol, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
U = TypeVar("U")
# Independent streams of random numbers.
REPLICATES, DRAWS, JITTER, COMPONENTS, SUBJECTS = range(5)
PEOPLE, FLIPS, PREDICTIONS = range(6, 9)
_MOST_FED = 4  # threads that one reader can keep busy
_THREADS = ContextVar("threads", default=1)


def spawn(seed: int, stream: int, index: int = 0) -> np.random.Generator:
    """Return the generator of one replicate."""
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(stream, index))
    )


class Progress(Protocol):
    """Pass items through, showing how many of ``n`` are done."""

    def __call__(self, items: Iterable[T], n: int, label: str) -> Iterable[T]:
        """Yield the same items."""


@dataclass(frozen=True)
class Runner:
    """Threads, and a way to show their progress."""

    n_threads: int
    progress: Progress

    def map(self, function: Callable[[int], T], n: int, label: str) -> Iterator[T]:
        """Yield ``function(0)`` to ``function(n - 1)``, in order."""
        results = _in_order(function, range(n), self.n_threads, 4)
        return iter(self.progress(results, n, label))

    @contextmanager
    def working(self) -> Iterator[None]:
        """Let :func:`on_threads` use these threads, and BLAS only one."""
        token = _THREADS.set(min(self.n_threads, _MOST_FED))
        try:
            with serial_blas():
                yield
        finally:
            _THREADS.reset(token)


def on_threads(function: Callable[[U], T], pieces: Iterable[U]) -> Iterator[T]:
    """Map over a recording's pieces, which only the calling thread reads.

    Within a task that is on a thread already, such as a replicate, this is serial.
    """
    return _in_order(function, pieces, _THREADS.get(), 2)


def _in_order(
    function: Callable[[U], T], items: Iterable[U], n_threads: int, ahead: int
) -> Iterator[T]:
    """Queue few tasks ``ahead`` of each thread, to bound memory and Ctrl-C's wait."""
    items = iter(items)
    firsts = list(islice(items, 2 if n_threads > 1 else 0))
    if len(firsts) < 2:
        yield from map(function, chain(firsts, items))
        return
    pending: deque[Future[T]] = deque()
    pool = ThreadPoolExecutor(n_threads)
    try:
        for item in chain(firsts, items):
            pending.append(pool.submit(serial_blas()(function), item))
            if len(pending) > ahead * n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


SERIAL = Runner(1, lambda items, n, label: items)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


class _BlasLimit:
    """Hold BLAS to one thread until the last concurrent analysis is done.

    Some libraries have one limit for the process, which threadpoolctl lets only the
    thread that set it lift, so a thread of our own keeps it. Others have a limit for
    each thread, so every user sets its own too.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock, self.n_users = threading.Lock(), 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        limit = partial(_controller().limit, limits=1, user_api="blas")
        with self.lock:
            if not self.n_users:
                self.keeper = ThreadPoolExecutor(1)
                self.limit = self.keeper.submit(limit).result()
            self.n_users += 1
        try:
            with limit():
                yield
        finally:
            with self.lock:
                self.n_users -= 1
                if not self.n_users:
                    self.keeper.submit(self.limit.restore_original_limits)
                    self.keeper.shutdown()


serial_blas = _BlasLimit()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.reset)
