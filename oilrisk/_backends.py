"""Where a run's work is done."""

from __future__ import annotations

from dataclasses import dataclass

from oilrisk import _resources
from oilrisk.cluster.pool import Backend, LocalBackend
from oilrisk.cluster.progress import Display
from oilrisk.models.document import InputError, suggestion
from oilrisk.storage.run import Run

BACKENDS = ("local", "dask")
MAX_WORKERS = 4096


@dataclass(frozen=True)
class Placement:
    name: str = "local"
    workers: int | None = None
    lock_patience: float = 1.0
    grace: float | None = None

    def __post_init__(self) -> None:
        if self.name not in BACKENDS:
            raise InputError(f"unknown back end '{self.name}'.{suggestion(str(self.name), BACKENDS)}")
        if self.workers is not None and not (
            isinstance(self.workers, int) and 1 <= self.workers <= MAX_WORKERS
        ):
            raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {self.workers!r}.")

    def memory(self) -> tuple[float, str] | None:
        """The bytes that the workers have together, if known, and whose they are."""
        return _resources.machine_memory(), "this machine has"

    def backend(self, run: Run, display: Display) -> Backend:
        if self.name == "dask":
            from oilrisk.cluster.dask import LocalDask

            return LocalDask(self.workers)
        return LocalBackend(self.workers)
