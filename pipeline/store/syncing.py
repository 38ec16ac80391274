"""Forcing files to the disk, so that they outlast a power cut."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path


class Syncer:
    """Forces files to the disk. It skips those it has synced, since a growing array changes only in its last chunk."""

    def __init__(self) -> None:
        self._synced: dict[Path, tuple[int, int, int]] = {}

    def sync(self, paths: Iterable[Path]) -> None:
        """Each file, or all files in each folder, and the folders that hold their names."""
        folders = set[Path]()
        for path in paths:
            for file in filter(Path.is_file, (path, *path.rglob("*"))):
                status = file.stat()
                if self._synced.get(file) != (stamp := (status.st_ino, status.st_mtime_ns, status.st_size)):
                    _sync(file, os.O_RDWR)
                    self._synced[file] = stamp
                    folders.update(folder for folder in file.parents if folder.is_relative_to(path.parent))
        for folder in folders:
            # Windows and some file systems cannot sync a folder.
            with suppress(OSError):
                _sync(folder, os.O_RDONLY)


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
