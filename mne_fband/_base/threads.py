"""Run seeded replicates on threads, with results that ignore the thread count."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Protocol, TypeVar, cast

import numpy as np
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
U = TypeVar("U")
# Independent streams of random numbers.
REPLICATES, DRAWS, JITTER, COMPONENTS, SUBJECTS, CONDITIONS, PEOPLE, FLIPS = range(8)
PREDICTIONS = 8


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
        return iter(self.progress(self._results(function, n), n, label))

    def each(self, function: Callable[[U], T], items: Sequence[U]) -> list[T]:
        """Apply a function to a few items, without showing progress."""
        return list(self._results(lambda k: function(items[k]), len(items)))

    def both(self, first: Callable[[], T], second: Callable[[], U]) -> tuple[T, U]:
        """Run two jobs side by side."""
        jobs: list[Callable[[], object]] = [first, second]
        return cast(tuple[T, U], self.each(lambda job: job(), jobs))

    def _results(self, function: Callable[[int], T], n: int) -> Iterator[T]:
        if self.n_threads == 1 or n == 1:
            yield from map(function, range(n))
            return
        # Few tasks are queued at a time, which bounds memory and the wait on Ctrl-C.
        pending: deque[Future[T]] = deque()
        pool = ThreadPoolExecutor(self.n_threads)
        try:
            for index in range(n):
                pending.append(pool.submit(serial_blas()(function), index))
                if len(pending) > 4 * self.n_threads:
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
