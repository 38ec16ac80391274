"""A local folder that stands for results at an fsspec URL."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridhedge.output.remote import Lease, Remote
from gridhedge.output.result_files import EVIDENCE, MANIFEST, STORE, SUMMARY, own_paths

_RESULT_FOLDERS = (STORE, "sweep.zarr", "runs", "tests", "modes", "hourly")
_AT_ONCE = 64


class Mirror:
    """Downloads what is needed, and uploads what has changed.

    A file that is not needed is a placeholder here, which can be removed or renamed as the file itself would be.
    """

    def __init__(self, remote: Remote, folder: Path, lease: Lease | None = None) -> None:
        self.remote, self.folder, self._lease = remote, folder, lease
        self._sent: dict[str, tuple[int, int]] = {}
        self._placeholders: set[str] = set()
        self._mark = uuid.uuid4().bytes
        self._busy = threading.Lock()

    def url_of(self, folder: Path) -> str:
        return f"{self.remote.url}/{folder.relative_to(self.folder).as_posix()}".removesuffix("/.")

    def outline(self) -> None:
        """Make placeholders wherever results may be, and download only what tells results from other files."""
        for child, is_folder in self.remote.children().items():
            if is_folder:
                (self.folder / child).mkdir(exist_ok=True)
            for name in [child] if not is_folder else self.remote.files(child) if child in _RESULT_FOLDERS else []:
                # A bucket can have both a key and keys below it.
                with suppress(FileExistsError, NotADirectoryError, IsADirectoryError):
                    self._store(name, self._mark + name.encode())
                    self._placeholders.add(name)
        inner = [f"{self._name(path)}/" for kind in ("runs", "modes") for path in self.folder.glob(f"{kind}/*/")]
        wanted: list[str] = []
        for prefix in ("", *inner):
            wanted += [prefix + name for name in ([MANIFEST] if prefix + MANIFEST in self._placeholders else EVIDENCE)]
        self._download([name for name in wanted if name in self._placeholders])

    def pull_results(self) -> None:
        """Download the files that are results. ``outline`` must have been called."""
        results = set(map(self._name, own_paths(self.folder)))
        stores = tuple(f"{name}/" for name in results if name.endswith(".zarr"))
        self._download([name for name in sorted(self._placeholders) if name in results or name.startswith(stores)])

    def pull(self, parts: Iterable[str]) -> None:
        """Download just these files and folders, as far as they exist."""
        self._download([name for part in parts for name in self.remote.files(part)])

    def drop_placeholders(self) -> None:
        """Remove the placeholders from a copy that is only read."""
        for name in self._placeholders:
            (self.folder / name).unlink()

    def _download(self, wanted: list[str]) -> None:
        for names in _batches(wanted):
            paths, ends = list(map(self._path, names)), [None] * len(names)
            with self.remote.reached() as system:
                # Unlike cat, this takes no name for a pattern.
                for name, content in zip(names, system.cat_ranges(paths, ends, ends, on_error="raise")):
                    self._store(name, content)
        self._placeholders -= set(wanted)
        self._sent = self._stamps()

    def push(self) -> None:
        """Upload what has changed, and remove what is gone.

        Manifests go first, since they list what may follow. A checkpoint and a summary go last, since they declare the
        other files complete.
        """
        with self._busy, self.remote.reached() as system:
            # Read first, so that they vouch for no more than the listing that follows.
            vouchers = {name: (stamp, self._content(name)) for name, stamp in self._changed().items() if _vouches(name)}
            changed = {name: stamp for name, stamp in self._changed().items() if not _vouches(name)}
            gone = {name for name in self._sent if not (self.folder / name).is_file()}
            if (changed or vouchers or gone) and self._lease and not self._lease.held:
                raise OSError("another run has taken it over.")
            renamed = {name: source for name in changed if (source := self._stands_for(name))}
            for name, source in renamed.items():
                self._make_parents(system, [name])
                system.cp_file(self._path(source), self._path(name))
            self._remove(system, sorted(gone))
            manifests = [name for name in changed if _is_manifest(name)]
            others = [name for name in changed if name not in renamed and not _is_manifest(name)]
            for names in _batches(manifests) + _batches(others):
                self._send(system, {name: self._content(name) for name in names})
            self._send(system, {name: content for name, (_, content) in vouchers.items()})
            sent = self._sent | changed | {name: stamp for name, (stamp, _) in vouchers.items()}
            self._sent = {name: stamp for name, stamp in sent.items() if name not in gone}

    def _name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def _path(self, name: str) -> str:
        return f"{self.remote.root}/{name}"

    def _store(self, name: str, content: bytes) -> None:
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_bytes(content)

    def _stamps(self) -> dict[str, tuple[int, int]]:
        stamps = {}
        for path in self.folder.rglob("*"):
            with suppress(FileNotFoundError):
                if path.is_file() and path.suffix != ".partial":
                    stamps[self._name(path)] = (path.stat().st_mtime_ns, path.stat().st_size)
        return stamps

    def _changed(self) -> dict[str, tuple[int, int]]:
        return {name: stamp for name, stamp in self._stamps().items() if self._sent.get(name) != stamp}

    def _content(self, name: str, size: int = -1) -> bytes | None:
        try:
            with (self.folder / name).open("rb") as file:
                return file.read(size)
        except FileNotFoundError:
            return None

    def _stands_for(self, name: str) -> str | None:
        start = self._content(name, 4096) or b""
        return start.removeprefix(self._mark).decode() if start.startswith(self._mark) else None

    def _remove(self, system: Any, names: list[str]) -> None:
        """Remove files one by one, since ``rm`` takes ``run[1]`` for a pattern. Manifests go last."""

        def remove(name: str) -> None:
            with suppress(FileNotFoundError):
                system.rm_file(self._path(name))

        with ThreadPoolExecutor(16 if system.async_impl else 1) as pool:
            for last in (False, True):
                list(pool.map(remove, [name for name in names if _is_manifest(name) == last]))

    def _make_parents(self, system: Any, names: Iterable[str]) -> None:
        for parent in {self._path(name).rpartition("/")[0] for name in names} if not system.async_impl else ():
            system.makedirs(parent, exist_ok=True)

    def _send(self, system: Any, contents: dict[str, bytes | None]) -> None:
        if files := {name: content for name, content in contents.items() if content is not None}:
            self._make_parents(system, files)
            system.pipe({self._path(name): content for name, content in files.items()})


def _is_manifest(name: str) -> bool:
    return name.rpartition("/")[2] == MANIFEST


def _vouches(name: str) -> bool:
    return name.rpartition("/")[2] in ("state.zip", SUMMARY)


def _batches(names: list[str]) -> list[list[str]]:
    return [names[first : first + _AT_ONCE] for first in range(0, len(names), _AT_ONCE)]
