"""Checkpoints: a directory of chunk files and a manifest, checksummed and committed by one rename.

Whoever holds a chunk writes its file. The manifest lists every file's checksum and the coordinator's
state, and carries a checksum of its own. The two latest generations are kept.
"""

from __future__ import annotations

import hashlib
import json
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from oilrisk.storage.files import StorageError, read_json, sync, write_json, writing

KEPT = 2


class DamagedCheckpoint(Exception):
    """A checkpoint's files are not what was written."""


@dataclass(frozen=True)
class Checkpoint:
    """One generation, committed or still being written."""

    path: Path

    def write_chunk(self, index: int, arrays: dict[str, np.ndarray]) -> str:
        """Write one chunk and return its checksum."""
        file = self.path / f"{index}.npz"
        with writing(self.path.parent):
            np.savez(file, allow_pickle=False, **arrays)
            sync(file)
            return _checksum(file)

    def read_chunk(self, index: int, checksum: str) -> dict[str, np.ndarray]:
        file = self.path / f"{index}.npz"
        try:
            if _checksum(file) != checksum:
                raise DamagedCheckpoint(f"{file.name} fails its checksum")
            with np.load(file, allow_pickle=False) as arrays:
                return dict(arrays)
        except FileNotFoundError:
            raise DamagedCheckpoint(f"{file.name} is missing") from None
        except OSError as error:  # Perhaps passing, so no reason to give the checkpoint up.
            raise StorageError(f"cannot read {file}: {error.strerror}. Resume when it can be read.") from None

    def manifest(self) -> tuple[Any, list[str]]:
        """Return the state and the checksums of the chunks."""
        manifest = read_json(self.path / "manifest.json")
        if "contents" not in manifest or manifest.get("sha256") != _digest(manifest["contents"]):
            raise DamagedCheckpoint("its manifest is missing or fails its checksum")
        return manifest["contents"]["state"], manifest["contents"]["chunks"]


class Checkpoints:
    """The generations of one run."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def newest_first(self) -> list[Checkpoint]:
        generations = [path for path in self.path.glob("[0-9]*") if path.name.isdecimal()]
        return [Checkpoint(path) for path in sorted(generations, key=lambda path: -int(path.name))]

    def begin(self) -> Checkpoint:
        self.clear_partial()
        partial = self.path / f"partial-{uuid.uuid4().hex}"
        with writing(self.path):
            partial.mkdir(parents=True)
        return Checkpoint(partial)

    def commit(self, partial: Checkpoint, state: Any, checksums: list[str]) -> None:
        earlier = self.newest_first()
        contents = {"state": state, "chunks": checksums}
        write_json(partial.path / "manifest.json", {"sha256": _digest(contents), "contents": contents})
        with writing(self.path):
            partial.path.rename(self.path / f"{int(earlier[0].path.name) + 1 if earlier else 1:06d}")
            sync(self.path)
        for checkpoint in earlier[KEPT - 1 :]:
            self.discard(checkpoint)

    def discard(self, checkpoint: Checkpoint) -> None:
        with writing(self.path):
            checkpoint.path.rename(self.path / f"partial-{uuid.uuid4().hex}")
        self.clear_partial()

    def clear_partial(self) -> None:
        for path in self.path.glob("partial-*"):
            shutil.rmtree(path, ignore_errors=True)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest(contents: Any) -> str:
    return hashlib.sha256(json.dumps(contents).encode()).hexdigest()
