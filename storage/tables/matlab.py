"""MATLAB's .mat files as sheets. Variables of one length stand side by side, and a matrix gives several columns."""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from oilrisk.storage.tables.apart import apart
from oilrisk.storage.tables.archives import require_unpacked_size
from oilrisk.storage.tables.cells import Cell, Sheet, TableError, require_size
from oilrisk.storage.tables.objects import as_cell
from oilrisk.storage.tables.spellings import is_date
from oilrisk.storage.tables.words import role

_DEEPEST = 4  # Structures within structures.
_OBJECTS = "holds a table, a datetime or another object that only MATLAB can read"
_CURE = "Save plain arrays, with the dates as datenums, or use writetable."

Variables = Iterator[tuple[str, np.ndarray | None]]  # None stands for an object that cannot be read.


def is_matlab(raw: bytes, name: str) -> bool:
    is_version_4 = name.lower().endswith(".mat") and 0 in raw[:4]
    return is_version_4 or (raw.startswith(b"MATLAB") and raw[126:128] in (b"IM", b"MI"))


def read(raw: bytes, name: str) -> list[Sheet]:
    """A sheet for each length of variable, and one for each matrix of cells."""
    load, library = (_version_7_3, "h5py") if raw[512:516] == b"\x89HDF" else (_up_to_version_7, "scipy.io")
    import_module(library)  # Here, so that it is imported only once.
    variables = apart(lambda: list(load(raw, name)), len(raw))
    arrays = {key: array for key, array in variables if array is not None and array.ndim == 2 and array.size > 1}
    require_size(sum(array.size for array in arrays.values()), name)
    vectors = {key: _cells(array.ravel()) for key, array in arrays.items() if 1 in array.shape}
    matrices = {key: array for key, array in arrays.items() if key not in vectors and array.dtype != object}
    sheets = _by_length(vectors, matrices, name)
    for key in sorted(arrays.keys() - vectors.keys() - matrices.keys()):  # Cells, as they came from a spreadsheet.
        sheets.append(Sheet(list(map(_cells, arrays[key])), list(range(1, len(arrays[key]) + 1)), key))
    if all(array is not None for _, array in variables):
        return sheets
    if not sheets:
        raise TableError(f"{name}: {_OBJECTS}. {_CURE}")
    warning = f"{name}: {_OBJECTS}, and that is left out. {_CURE}"
    return [replace(sheet, warnings=(warning, *sheet.warnings)) for sheet in sheets]


def _by_length(vectors: dict[str, list[Cell]], matrices: dict[str, np.ndarray], name: str) -> list[Sheet]:
    """Each sheet is named after its widest variable. A vector that describes a matrix's columns is left out."""
    dated = {len(cells) for key, cells in vectors.items() if len(key) > 2 and role(key)}
    groups, widths, sheets = dict[int, dict[str, dict[str, list[Cell]]]](), set[int](), []
    for key, array in matrices.items():
        matrix = array.T if len(array) not in dated and array.shape[1] in dated else array
        names = _column_names(key, matrix.shape[1], vectors)
        groups.setdefault(len(matrix), {})[key] = dict(zip(names, map(_cells, matrix.T), strict=True))
        widths.add(matrix.shape[1])
    for key, cells in vectors.items():
        if len(cells) in groups or len(cells) in dated or len(cells) not in widths:
            groups.setdefault(len(cells), {})[key] = {key: cells}
    for length, group in groups.items():
        columns = [[label, *cells] for variable in group.values() for label, cells in variable.items()]
        title = max(group, key=lambda key: (len(group[key]), not role(key)))
        sheet = Sheet(list(map(list, zip(*columns, strict=True))), list(range(length + 1)), title, headed=True)
        if dated and length not in dated:
            sheet = replace(sheet, warnings=(f"{name}: its dates do not fit the {length} rows of '{title}'.",))
        sheets.append(sheet)
    return sheets


def _cells(values: np.ndarray) -> list[Cell]:
    return [as_cell(value) for value in values.tolist()]


def _column_names(key: str, width: int, vectors: dict[str, list[Cell]]) -> list[str]:
    """From the list of as many different words, if there is just one. Otherwise data_1, data_2 and so on."""
    lists = [cells for cells in vectors.values() if len(cells) == width and all(isinstance(c, str) for c in cells)]
    lists = [cells for cells in lists if not is_date(cells[0])]
    names = [str(cell) for cell in lists[0]] if len(lists) == 1 else [""] * width
    return [each if each and each not in names[:n] else f"{key}_{n + 1}" for n, each in enumerate(names)]


def _up_to_version_7(raw: bytes, name: str) -> Variables:
    from scipy.io import loadmat, matlab
    from scipy.sparse import issparse

    def content(value: np.ndarray) -> Any:
        return value.item() if value.size == 1 and value.dtype.kind in "biufU" else ""

    def walk(key: str, value: Any, depth: int) -> Variables:
        if isinstance(value, matlab.MatlabOpaque | matlab.MatlabObject):
            yield key, None
        elif issparse(value):
            require_size(math.prod(value.shape), name)
            yield key, value.toarray()
        elif not isinstance(value, np.ndarray) or depth > _DEEPEST:
            return
        elif value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from walk(
                    field if depth == 0 and field not in loaded else f"{key}.{field}", value[field].item(), depth + 1
                )
        elif value.dtype == object:
            yield key, np.array([content(np.asarray(each)) for each in value.flat], object).reshape(value.shape)
        elif value.dtype.kind in "biufU":
            yield key, value.reshape(-1, 1) if value.ndim == 1 else value

    require_unpacked_size(_unpacked_size(raw, name), name)
    loaded = loadmat(io.BytesIO(raw))
    for key, value in loaded.items():
        if not key.startswith("__"):
            yield from walk(key, value, 0)


def _unpacked_size(raw: bytes, name: str) -> int:
    """Each variable is compressed by itself. They are tried in pieces first, which also finds most damage."""
    size, start, order = 0, 128, "<" if raw[126:128] == b"IM" else ">"
    while raw.startswith(b"MATLAB") and start + 8 <= len(raw):
        kind, length = struct.unpack_from(f"{order}II", raw, start)
        stream = zlib.decompressobj()
        for piece in range(start + 8, min(start + 8 + length, len(raw)), 2**14) if kind == 15 else ():
            size += len(stream.decompress(raw[piece : min(piece + 2**14, start + 8 + length)]))
            require_unpacked_size(size, name)
        start += 8 + length
    return size


def _version_7_3(raw: bytes, name: str) -> Variables:
    """These are HDF5 files, with every array transposed and text as 16-bit numbers."""
    import h5py

    cells = 0

    def kind(node: Any) -> str:
        spelled = node.attrs.get("MATLAB_class", "")
        return spelled.decode() if isinstance(spelled, bytes) else str(spelled)

    def array(node: Any) -> np.ndarray:
        nonlocal cells
        require_size(cells := cells + math.prod(node.shape), name)
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return np.zeros((0, 0))
        values = np.atleast_2d(node[()].T)
        return np.array([["".join(map(chr, row))] for row in values.tolist()]) if kind(node) == "char" else values

    def content(node: Any) -> Any:
        values = array(node) if isinstance(node, h5py.Dataset) else np.zeros(0)
        return values.item() if values.size == 1 and values.dtype.kind in "biufU" else ""

    def walk(group: Any, prefix: str, depth: int) -> Variables:
        for key in group:
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            node, label = group[key], key if depth == 0 or (depth == 1 and key not in file) else f"{prefix}.{key}"
            if "MATLAB_object_decode" in node.attrs:
                yield label, None
            elif isinstance(node, h5py.Group):
                yield from walk(node, label, depth + 1) if depth < _DEEPEST and kind(node) == "struct" else ()
            elif kind(node) == "cell" and (links := array(node)).size:
                yield label, np.array([content(file[link]) for link in links.flat], object).reshape(links.shape)
            elif (values := array(node)).dtype.kind in "biufU":
                yield label, values

    with h5py.File(io.BytesIO(raw)) as file:
        yield from walk(file, "", 0)
