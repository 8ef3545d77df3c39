"""What a computation sees of its workers, whichever back end provides them.

Work goes in rounds. In a round every worker calls one function on its `Site`, which holds its share of
the chunks. Only small values go back to the coordinator. Arrays go from site to site, and arrive for
the next round.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol, TypeVar, TypeVarTuple

import numpy as np

Args = TypeVarTuple("Args")
R = TypeVar("R")
T = TypeVar("T")

Chunk = dict[str, np.ndarray]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share(count: int, rank: int, size: int) -> range:
    """The adjacent items, out of `count`, that belong to the site `rank`. A single item is the first site's."""
    return range(-(-count * rank // size), -(-count * (rank + 1) // size))


class _Thread(threading.local):
    helps = False


_this_thread = _Thread()


class Site:
    """One worker process.

    `chunks` is the computation's state here, and is what a checkpoint saves. `scratch` is for whatever
    can be computed again.
    """

    def __init__(self, rank: int = 0, size: int = 1, threads: int = 1) -> None:
        self.rank, self.size, self.threads = rank, size, threads
        self.chunks: dict[int, Chunk] = {}
        self.scratch: dict[str, Any] = {}
        mark = partial(setattr, _this_thread, "helps", True)
        self._threads = ThreadPoolExecutor(threads, "oilrisk", mark) if threads > 1 else None
        self._inbox: dict[int, np.ndarray] = {}
        self._outbox: dict[int, np.ndarray] = {}

    def share(self, count: int) -> range:
        return share(count, self.rank, self.size)

    @property
    def idle_threads(self) -> int:
        """How many threads a `map` would have now. Within another, they are all taken."""
        return 1 if _this_thread.helps else self.threads

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Apply `function` on this worker's threads, keeping the order."""
        items = list(items)
        shared = min(len(items), self.idle_threads) > 1
        return list((self._threads.map if self._threads and shared else map)(function, items))

    def send(self, rank: int, array: np.ndarray) -> None:
        self._outbox[rank] = array

    def receive(self) -> dict[int, np.ndarray]:
        """What was sent here in the last round, by sender. The arrays may be read-only."""
        return dict(sorted(self._inbox.items()))

    def run(
        self, function: Callable[..., R], args: tuple, inbox: dict[int, np.ndarray]
    ) -> tuple[R, dict[int, np.ndarray]]:
        """Do one round. Return its value and the arrays to deliver, by receiver."""
        self._inbox, self._outbox = inbox, {}
        try:
            return function(self, *args), self._outbox
        finally:
            self._inbox, self._outbox = {}, {}

    def apart(self) -> LocalPool:
        """A pool of one empty site, on this one's threads."""
        site = Site()
        site.threads, site._threads = self.threads, self._threads
        return LocalPool(site)

    def alone(self) -> LocalPool:
        """A pool of this site only, for work that is too small to be worth a message."""
        pool = self.apart()
        pool.site.chunks, pool.site.scratch = self.chunks, self.scratch
        return pool

    def close(self) -> None:
        """Whatever still holds this site then works on the caller's thread."""
        if self._threads:
            self._threads.shutdown(wait=False, cancel_futures=True)
        self.chunks, self.scratch, self.threads = {}, {}, 1


class Pool(Protocol):
    size: int

    def each(self, function: Callable[[Site, *Args], R], *args: *Args) -> list[R]:
        """Call `function(site, *args)` on every site; return the values by rank. May raise `WorkerLost`."""


class Backend(Protocol):
    """A source of workers."""

    def connect(self) -> Pool:
        """Form a pool, with empty sites, from the workers that are alive. Any earlier pool ends."""

    def has_grown(self) -> bool:
        """Whether a new pool would be larger."""

    def close(self) -> None: ...


class LocalPool:
    """One site in this process."""

    size = 1

    def __init__(self, site: Site) -> None:
        self.site = site
        self._mail: dict[int, np.ndarray] = {}

    def each(self, function: Callable[[Site, *Args], R], *args: *Args) -> list[R]:
        value, self._mail = self.site.run(function, args, self._mail)
        return [value]


class LocalBackend:
    """Threads in this process; no server."""

    def __init__(self, workers: int | None = None) -> None:
        self._threads = workers or available_cores()
        self._site = Site()

    def connect(self) -> Pool:
        self._site.close()
        self._site = Site(threads=self._threads)
        return LocalPool(self._site)

    def has_grown(self) -> bool:
        return False

    def close(self) -> None:
        self._site.close()
