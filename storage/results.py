"""The zarr store of a run's results, in the conventions that xarray reads.

A group is built beside the store and renamed into it, so readers never see half of one. Large
variables are filled one chunk file at a time, each by one writer. Chunks carry checksums, and one that
has not been written reads as NaN.
"""

from __future__ import annotations

import copy
import json
import math
import shutil
import time
import uuid
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import google_crc32c
import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from oilrisk.storage.files import RunError, read_json, replace_file, sync, write_json, writing
from oilrisk.storage.run import FORMAT_VERSION, Run

if TYPE_CHECKING:
    import xarray

Region = Mapping[str, slice | int]


@dataclass(frozen=True)
class Group:
    """A small dataset: variables as (dimensions, values), and the labels along each dimension."""

    variables: Mapping[str, tuple[Sequence[str], Any]] = field(default_factory=dict)
    coordinates: Mapping[str, Any] = field(default_factory=dict)
    attributes: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Chunked:
    """Variables of one shape, to be filled later; `sizes` and `chunks` are by dimension."""

    names: Sequence[str]
    sizes: Mapping[str, int]
    chunks: Mapping[str, int]


@dataclass(frozen=True)
class StoredGroup:
    """A group on disk. It can be sent to workers."""

    path: Path
    _arrays: dict[str, zarr.Array] = field(default_factory=dict, compare=False, repr=False)

    def __reduce__(self) -> tuple:
        return StoredGroup, (self.path,)

    def _array(self, name: str) -> zarr.Array:
        if name not in self._arrays:
            self._arrays[name] = zarr.open_array(self.path / name, mode="r+", zarr_format=3)
        return self._arrays[name]

    def exists(self) -> bool:
        return (self.path / "zarr.json").exists()

    def attributes(self) -> dict[str, Any]:
        return dict(read_json(self.path / "zarr.json").get("attributes", {}))

    def stamp(self) -> int:
        """Changes whenever the group is replaced."""
        try:
            return (self.path / "zarr.json").stat().st_mtime_ns
        except OSError as error:
            raise RunError(f"{self.path}: cannot be read: {error.strerror}.") from None

    def annotate(self, **attributes: Any) -> None:
        _write_node(self.path, self.attributes() | attributes)

    def names(self) -> list[str]:
        return sorted(path.parent.name for path in self.path.glob("*/zarr.json"))

    def dimensions(self, name: str) -> list[str]:
        return list(read_json(self.path / name / "zarr.json").get("dimension_names", []))

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(read_json(self.path / name / "zarr.json")["shape"])

    def lengthen(self, dimension: str, size: int) -> None:
        """Make room along a dimension that is labelled from zero. If this is cut short, doing it again mends it."""
        if self.shape(dimension)[0] >= size and "lengthening" not in self.attributes():
            return
        size, attributes = max(size, self.shape(dimension)[0]), self.attributes()
        self.annotate(lengthening=dimension)
        with writing(self.path):
            for name in self.names():
                sizes = zip(self.dimensions(name), self.shape(name), strict=True)
                self._array(name).resize([size if axis == dimension else old for axis, old in sizes])
                sync(self.path / name / "zarr.json")
            self._array(dimension)[:] = np.arange(size)
            for file in (self.path / dimension).rglob("*"):
                sync(file)
        _write_node(self.path, {name: value for name, value in attributes.items() if name != "lengthening"})

    def read(self, name: str, region: Region | None = None, order: Sequence[str] | None = None) -> np.ndarray:
        """Read part of a variable, with its dimensions in the given `order`."""
        dimensions, region = self.dimensions(name), region or {}
        try:
            array = self._array(name)
            values = np.asarray(array[tuple(region.get(dimension, slice(None)) for dimension in dimensions)])
        except (OSError, ValueError) as error:
            raise RunError(f"{self.path / name}: is damaged: {error}") from None
        return values if order is None else values.transpose([dimensions.index(name) for name in order])

    def write(self, name: str, region: Region, values: np.ndarray, order: Sequence[str]) -> None:
        """Write within one chunk of a `Chunked` variable, from `values` whose dimensions are in the given `order`.

        A whole chunk is its numbers and their checksum. Writing that ourselves takes a third of zarr's time, and
        does not queue every thread on its event loop.
        """
        with writing(self.path):
            array = self._array(name)
            dimensions = self.dimensions(name)
            where = tuple(region.get(dimension, slice(None)) for dimension in dimensions)
            values = values.transpose([order.index(name) for name in dimensions if name in order])
            starts = [(part.start or 0) if isinstance(part, slice) else part for part in where]
            chunk = tuple(start // size for start, size in zip(starts, array.chunks, strict=True))
            file = self.path / name / array.metadata.encode_chunk_key(chunk)
            if values.size == math.prod(array.chunks):
                file.parent.mkdir(parents=True, exist_ok=True)
                numbers = np.asarray(values, "<f8").tobytes()
                replace_file(file, numbers + google_crc32c.value(numbers).to_bytes(4, "little"))
            else:
                array[where] = values
                if file.exists():
                    sync(file)


class Results:
    """The store of one run."""

    def __init__(self, run: Run) -> None:
        self.path = self._root = run.results
        self.scratch = run.scratch

    def within(self, name: str) -> Results:
        """The groups under `name`, as a store of their own."""
        inner = copy.copy(self)
        inner.path = self.path / name
        return inner

    def __getitem__(self, name: str) -> StoredGroup:
        return StoredGroup(self.path / name)

    def begin(self, attributes: Mapping[str, Any]) -> None:
        """Make the store, or reopen it for writing."""
        with writing(self.path):
            self.path.mkdir(exist_ok=True)
            shutil.rmtree(self.scratch, ignore_errors=True)
            self.scratch.mkdir(exist_ok=True)
        _write_node(self.path, {"format_version": FORMAT_VERSION, **attributes})

    def put(self, name: str, group: Group) -> None:
        self.publish(name, self.stage(group))

    def stage(self, group: Group, *chunked: Chunked) -> StoredGroup:
        """Build a group out of readers' sight."""
        path = self.scratch / uuid.uuid4().hex
        arrays = {**{name: ([name], labels) for name, labels in group.coordinates.items()}, **group.variables}
        with writing(self.scratch):
            path.mkdir(parents=True)
            for name, (dimensions, values) in arrays.items():
                values = np.asarray(values)
                chunks = tuple(max(size, 1) for size in values.shape)
                create_array(path / name, dimensions, values.shape, chunks, values.dtype)[...] = values
            for part in chunked:
                chunks = tuple(part.chunks.get(dimension, size) for dimension, size in part.sizes.items())
                for name in part.names:
                    create_array(path / name, list(part.sizes), tuple(part.sizes.values()), chunks, np.dtype(float))
            for file in path.rglob("*"):
                sync(file)
        _write_node(path, group.attributes)
        return StoredGroup(path)

    def publish(self, name: str, staged: StoredGroup) -> None:
        target, old = self.path / name, self.scratch / uuid.uuid4().hex
        with writing(self.path):
            for parent in reversed(target.relative_to(self._root).parents[:-1]):
                if not StoredGroup(self._root / parent).exists():
                    self.stage(Group()).path.rename(self._root / parent)
            if target.exists():
                target.rename(old)
            staged.path.rename(target)
            sync(target.parent)
        shutil.rmtree(old, ignore_errors=True)

    def consolidate(self) -> None:
        """Gather the metadata for quick opening. Only for a store that nobody is writing to."""
        with writing(self.path), warnings.catch_warnings(action="ignore"):
            zarr.consolidate_metadata(self.path)
            sync(self.path / "zarr.json")

    def missing_chunks(self) -> list[str]:
        """The variables of a finished store that have lost chunk files."""
        arrays = zarr.open_group(self.path, mode="r").members(max_depth=None)
        return [name for name, a in arrays if isinstance(a, zarr.Array) and a.nchunks_initialized < a.nchunks]

    def open(self) -> xarray.DataTree:
        import xarray

        for _ in range(20):  # A group may be replaced just as we list it.
            try:
                with warnings.catch_warnings(action="ignore"):
                    return xarray.open_datatree(self.path, engine="zarr", consolidated=False)
            except (OSError, KeyError, ValueError) as error:
                cause = error
                time.sleep(0.05)
        raise RunError(f"{self.path}: cannot be opened: {cause}")


def create_array(
    path: Path, dimensions: Sequence[str], shape: tuple[int, ...], chunks: tuple[int, ...], dtype: np.dtype
) -> zarr.Array:
    return zarr.create_array(
        path,
        shape=shape,
        chunks=chunks,
        dtype=str if dtype.kind in "UOT" else dtype,
        fill_value=np.nan if dtype.kind == "f" else None,
        compressors=Crc32cCodec(),
        dimension_names=dimensions,
        config={"write_empty_chunks": True},
    )


def _write_node(path: Path, attributes: Mapping[str, Any]) -> None:
    plain = json.loads(json.dumps(attributes), parse_constant=str)  # JSON proper has no NaN.
    write_json(path / "zarr.json", {"zarr_format": 3, "node_type": "group", "attributes": plain})
