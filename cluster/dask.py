"""Sites on Dask workers.

Rounds bypass the task graph: a site's chunks cannot be recomputed, so they must not be moved, spilled
or stolen. Arrays go directly between workers, over Dask's own connections.
"""

from __future__ import annotations

import asyncio
import concurrent.futures
import contextlib
import logging
import os
import pickle
import sys
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, TypeVar

import dask
import numpy as np
from distributed import Client, LocalCluster, Worker
from distributed.protocol import to_serialize

from oilrisk.cluster.pool import ClusterError, Pool, Site, WorkerLost, available_cores

R = TypeVar("R")

POLL_SECONDS = 1.0

# Long kernels and large arrays outside Dask's accounts are normal here, and nothing should be sampled.
SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.comm.compression": False,
}


class _Resident:
    """A site on a worker, with the mail that has arrived for each round."""

    def __init__(self, name: str, peers: list[str], worker: Worker) -> None:
        self.name, self.peers = name, peers
        self.site = Site(peers.index(worker.address), len(peers), worker.state.nthreads)
        self.mail: dict[int, dict[int, np.ndarray]] = defaultdict(dict)
        self.thread = concurrent.futures.ThreadPoolExecutor(1, "oilrisk-round")

    def close(self) -> None:
        self.thread.shutdown(wait=False)
        self.site.close()


_residents: dict[str, _Resident] = {}


async def _settle(name: str, peers: list[str], dask_worker: Worker) -> None:
    await _evict(name.partition("/")[0])
    _residents[name] = _Resident(name, peers, dask_worker)
    dask_worker.handlers["oilrisk_mail"] = _accept_mail


async def _evict(owner: str) -> None:
    for name in [name for name in _residents if name.startswith(owner)]:
        _residents.pop(name).close()


def _accept_mail(name: str, number: int, sender: int, array: np.ndarray) -> None:
    if name in _residents:
        _residents[name].mail[number][sender] = array


async def _round(name: str, number: int, call: bytes, dask_worker: Worker) -> tuple[bool, Any]:
    """Return (True, the value) or (False, the function's exception). Anything raised means a lost worker."""
    resident = _residents[name]
    site, inbox = resident.site, resident.mail.pop(number, {})

    def work() -> tuple[Any, dict[int, np.ndarray]]:
        value, outbox = site.run(*pickle.loads(call), inbox)
        return value, {
            rank: x if rank == site.rank else np.ascontiguousarray(x) for rank, x in outbox.items()
        }

    try:
        value, outbox = await asyncio.get_running_loop().run_in_executor(resident.thread, work)
    except Exception as error:
        return False, error
    if site.rank in outbox:
        _accept_mail(name, number + 1, site.rank, outbox.pop(site.rank))
    label = {"name": name, "number": number + 1, "sender": site.rank}
    peers = {rank: dask_worker.rpc(resident.peers[rank]) for rank in outbox}
    await asyncio.gather(
        *(peers[rank].oilrisk_mail(**label, array=to_serialize(x)) for rank, x in outbox.items())
    )
    return True, value


class DaskPool:
    def __init__(self, backend: DaskBackend, addresses: list[str]) -> None:
        self.size, self.addresses = len(addresses), addresses
        self._backend, self._name, self._rounds = backend, f"{backend.name}/{uuid.uuid4().hex}", 0
        self._everywhere(_settle, self._name, addresses)

    def each(self, function: Callable[..., R], *args: Any) -> list[R]:
        self._rounds += 1
        replies = self._everywhere(_round, self._name, self._rounds, pickle.dumps((function, args)))
        for succeeded, value in replies:
            if not succeeded:
                raise value
        return [value for _, value in replies]

    def _everywhere(self, function: Callable[..., Any], *args: Any) -> list[Any]:
        """Run `function` on the pool's workers, watching for any that leave meanwhile."""
        client = self._backend.client
        future = self._backend.submit(client.run(function, *args, workers=self.addresses, asynchronous=True))
        try:
            while not concurrent.futures.wait([future], POLL_SECONDS).done:
                if gone := set(self.addresses) - set(self._backend.workers()):
                    raise WorkerLost(f"{min(gone)} has left the cluster")
            replies = future.result()
        except (OSError, KeyError) as error:
            raise WorkerLost(f"a connection failed: {type(error).__name__}") from None
        except ImportError as error:
            raise ClusterError(
                f"the workers cannot import oilrisk ({error}). Install it where they run."
            ) from None
        finally:
            future.cancel()
        return [replies[address] for address in self.addresses]


class DaskBackend:
    """Workers of a Dask scheduler. `wanted` of them are waited for, up to `patience` seconds."""

    client: Client

    def __init__(self, wanted: int, patience: float) -> None:
        self.name = uuid.uuid4().hex
        self._wanted, self._patience = wanted, patience
        self._resources = contextlib.ExitStack()
        self._started = False

    def start(self) -> Client:
        """Start or reach the scheduler. What must be closed afterwards goes on `_resources`."""
        raise NotImplementedError

    def submit(self, coroutine: Coroutine[Any, Any, R]) -> concurrent.futures.Future[R]:
        return asyncio.run_coroutine_threadsafe(coroutine, self.client.loop.asyncio_loop)

    def workers(self) -> list[str]:
        return sorted(self.client.nthreads())

    def connect(self) -> Pool:
        if not self._started:
            self._resources.enter_context(dask.config.set(SETTINGS))
            self._resources.enter_context(_quiet())
            self.client, self._started = self.start(), True
        deadline = time.monotonic() + self._patience
        while len(addresses := self.workers()) < self._wanted and time.monotonic() < deadline:
            time.sleep(0.05)
        if not addresses:
            raise ClusterError(f"no Dask worker came up within {self._patience:g} seconds.")
        return DaskPool(self, addresses)

    def has_grown(self) -> bool:
        return False

    def close(self) -> None:
        self._resources.close()


class LocalDask(DaskBackend):
    """A LocalCluster of single-threaded processes, on loopback."""

    def __init__(self, workers: int | None) -> None:
        super().__init__(workers or available_cores(), patience=60)

    def start(self) -> Client:
        self._resources.enter_context(_main_module_hidden())
        with dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}):
            cluster = LocalCluster(
                n_workers=self._wanted,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
        self._resources.enter_context(cluster)
        client = self._resources.enter_context(Client(cluster, set_as_default=False))
        client.run(os.setpgid, 0, 0)  # Ctrl-C must not reach the workers before they have checkpointed.
        return client


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """We report lost workers ourselves, without Dask's tracebacks."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado.application", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextlib.contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep new worker processes from running the user's script again, so that it needs no main guard."""
    main = vars(sys.modules["__main__"])
    saved = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main.pop("__file__", None)
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(saved)
