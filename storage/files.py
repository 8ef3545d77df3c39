"""Writing files so that a crash leaves either the old version or the new one."""

from __future__ import annotations

import contextlib
import errno
import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any


class RunError(RuntimeError):
    """A run directory cannot be used as asked: it is missing, taken, in use or from a later release."""


class StorageError(RuntimeError):
    """The disk refused a write. What was committed before is intact."""


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failed write under `path` into an error that says what to do."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "Free some space" if full else "Make it writable"
        cause = f"cannot write to {path}: {error.strerror or error}"
        raise StorageError(f"{cause}. {cure}, then resume; the last checkpoint is intact.") from None


def sync(path: Path) -> None:
    """Force a file, or a directory's entries, onto the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems cannot sync directories.
            raise
    finally:
        os.close(descriptor)


def replace_file(path: Path, contents: bytes, *, durable: bool = True) -> None:
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(contents)
        if durable:
            sync(partial)
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def write_text(path: Path, text: str, *, durable: bool = True) -> None:
    with writing(path.parent):
        replace_file(path, text.encode("utf-8", "surrogateescape"), durable=durable)
        if durable:
            sync(path.parent)


def write_json(path: Path, data: Any, *, durable: bool = True) -> None:
    write_text(path, json.dumps(data, indent=1), durable=durable)


def read_json(path: Path) -> dict[str, Any]:
    """The contents of a JSON file, or nothing if it is missing or damaged."""
    try:
        data = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return data if isinstance(data, dict) else {}
