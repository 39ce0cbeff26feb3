"""A disk cache that is keyed by content and safe to kill, share and damage."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from .checks import warn

_MANIFEST = "manifest.json"
_BLOCK = 2**16


def cache_folder() -> Path:
    """Return ``MNE_EEGSIM_CACHE``, or else a folder in MNE's data folder."""
    folder = mne.get_config("MNE_EEGSIM_CACHE")
    if folder:
        return Path(folder).expanduser()
    data = mne.get_config("MNE_DATA") or Path.home() / "mne_data"
    return Path(data).expanduser() / "mne-eegsim-cache"


def content_key(*parts: Any) -> str:
    """Hash arrays, bytes, plain values and sequences of them."""
    digest = hashlib.sha256()

    def feed(part: Any) -> None:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).data)
        elif isinstance(part, bytes):
            digest.update(part)
        elif isinstance(part, list | tuple):
            digest.update(f"[{len(part)}".encode())
            for item in part:
                feed(item)
        else:
            plain = part.item() if isinstance(part, np.generic) else part
            digest.update(f"{plain!r};".encode())

    feed(parts)
    return digest.hexdigest()[:24]


def _checksum(path: Path) -> int:
    checksum = 0
    with open(path, "rb", buffering=0) as file:
        # Whole files would need fresh memory, which takes longer than the sum.
        while block := file.read(_BLOCK):
            checksum = zlib.crc32(block, checksum)
    return checksum


def _checksums(entry: Path) -> dict[str, int]:
    return {
        path.relative_to(entry).as_posix(): _checksum(path)
        for path in sorted(entry.rglob("*"))
        if path.is_file() and path.name != _MANIFEST
    }


def _is_whole(entry: Path) -> bool:
    """Check the files that were built; MNE may have put others beside them."""
    try:
        expected = json.loads((entry / _MANIFEST).read_text())
        return bool(expected) and all(
            _checksum(entry / name) == checksum for name, checksum in expected.items()
        )
    except (OSError, ValueError, AttributeError):
        return False


def cached_folder(kind: str, key: str, build: Callable[[Path], None]) -> Path:
    """Return the entry's folder, after ``build`` has filled it if need be.

    An entry appears under its name only when complete, and one that fails its
    checksums is built again. The lock dies with the process that holds it.
    """
    entry = cache_folder() / f"{kind}-{key}"
    if _is_whole(entry):
        return entry
    from filelock import FileLock

    lock = FileLock(entry.with_name(entry.name + ".lock"))
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except OSError as error:
        raise PermissionError(
            f"Cannot write to the cache in {entry.parent} ({error}). Set "
            "MNE_EEGSIM_CACHE to a folder that you can write to."
        ) from error
    scratch = entry.with_name(entry.name + ".partial")
    try:
        if not _is_whole(entry):
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            build(scratch)
            (scratch / _MANIFEST).write_text(json.dumps(_checksums(scratch)))
            if entry.exists():
                mne.utils.logger.info(f"Replacing the damaged cache entry {entry}")
                shutil.rmtree(entry)
            os.replace(scratch, entry)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        lock.release()
    return entry


def cached_array(
    kind: str, key: str, compute: Callable[[], NDArray[Any]]
) -> NDArray[Any]:
    """Return an array from the cache, computing it if it is not there."""
    try:
        entry = cached_folder(
            kind, key, lambda folder: np.save(folder / "array.npy", compute())
        )
    except PermissionError as error:
        warn(str(error))
        return compute()
    return np.load(entry / "array.npy")
