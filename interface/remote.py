"""Results at an fsspec URL: a local folder's mirror there, and the lease that keeps other runs out."""

from __future__ import annotations

import json
import os
import re
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from gridhedge.cases.problems import InputError

LEASE = ".lease"
_HEARTBEAT, _EXPIRY = 3.0, 20.0
_EXTRAS = {"s3": "s3fs", "gs": "gcsfs", "gcs": "gcsfs", "az": "adlfs", "abfs": "adlfs"}


def is_url(place: object) -> bool:
    return isinstance(place, str) and re.match(r"[a-zA-Z][\w+-]+://", place) is not None


@dataclass(frozen=True)
class Remote:
    """``url`` is for messages, and has no password in it."""

    system: Any
    root: str
    url: str

    @classmethod
    def at(cls, url: str) -> Remote:
        import fsspec

        shown, protocol = re.sub(r"(?<=://)[^/]*@", "", url).rstrip("/"), url.partition("://")[0]
        try:
            system, root = fsspec.core.url_to_fs(url)
        except ImportError as error:
            remedy = f"Run: pip install {_EXTRAS[protocol]}" if protocol in _EXTRAS else error
            raise InputError(f"{shown} needs a package that is not installed. {remedy}") from None
        except ValueError:
            raise InputError(f"{shown}: fsspec knows no protocol '{protocol}'. Name a folder, or s3://...") from None
        return cls(system, root.rstrip("/"), shown)

    @contextmanager
    def reached(self) -> Iterator[Any]:
        """Each file system has errors of its own."""
        try:
            self.system.invalidate_cache()
            yield self.system
        except InputError:
            raise
        except Exception as error:
            raise OSError(f"{self.url} cannot be used: {error or type(error).__name__}") from error

    def files(self) -> list[str]:
        with self.reached() as system:
            names = [path.removeprefix(self.root + "/") for path in system.find(self.root)]
        return [name for name in names if name != LEASE and not name.endswith("/") and ".." not in name.split("/")]


class Lease:
    """A file that its holder rewrites every few seconds. One that stands still has lost its holder.

    No clocks are compared, since those of two machines need not agree.
    """

    def __init__(self, remote: Remote) -> None:
        self.remote, self._path = remote, f"{remote.root}/{LEASE}"
        self._holder = {"id": uuid.uuid4().hex, "host": socket.gethostname(), "pid": os.getpid()}
        self._ended, self._thread = threading.Event(), threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> Self:
        with self.remote.reached() as system:
            if (first := self._read()) and not _has_ended(first):
                for _ in range(int(_EXPIRY * 2)):
                    time.sleep(0.5)
                    if (now := self._read()) is None:
                        break
                    if now != first:
                        raise self._busy()
            if "file" in system.protocol:
                system.makedirs(self.remote.root, exist_ok=True)
            self._write()
            # Of two that came at once, the later write stands.
            time.sleep(0.5)
            if not self.held:
                raise self._busy()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()
        with suppress(OSError), self.remote.reached() as system:
            if self.held:
                system.rm_file(self._path)

    @property
    def held(self) -> bool:
        return (self._read() or {}).get("id") == self._holder["id"]

    def _busy(self) -> InputError:
        return InputError(f"Another run is writing to {self.remote.url}. Wait for it, or name another with --out.")

    def _read(self) -> dict[str, Any] | None:
        try:
            return dict(json.loads(self.remote.system.cat_file(self._path)))
        except FileNotFoundError:
            return None
        except ValueError:
            return {**self._holder, "torn": time.monotonic()} if self._thread.is_alive() else None

    def _write(self) -> None:
        self.remote.system.pipe_file(self._path, json.dumps({**self._holder, "beat": time.time()}).encode())

    def _beat(self) -> None:
        while not self._ended.wait(_HEARTBEAT):
            with suppress(OSError), self.remote.reached():
                if self.held:
                    self._write()


def _has_ended(holder: dict[str, Any]) -> bool:
    import psutil

    return holder.get("host") == socket.gethostname() and not psutil.pid_exists(holder.get("pid", 0))


class Mirror:
    """Copies what has changed. A checkpoint and a summary go last, since each vouches for the rest."""

    def __init__(self, remote: Remote, folder: Path, lease: Lease | None = None) -> None:
        self.remote, self.folder, self._lease = remote, folder, lease
        self._sent: dict[str, tuple[int, int]] = {}
        self._busy = threading.Lock()

    def url_of(self, folder: Path) -> str:
        return f"{self.remote.url}/{folder.relative_to(self.folder).as_posix()}".removesuffix("/.")

    def _stamps(self) -> dict[str, tuple[int, int]]:
        stamps = {}
        for path in self.folder.rglob("*"):
            with suppress(FileNotFoundError):
                if path.is_file() and path.suffix != ".partial":
                    stamps[path.relative_to(self.folder).as_posix()] = (path.stat().st_mtime_ns, path.stat().st_size)
        return stamps

    def pull(self) -> None:
        for names in _batches(self.remote.files()):
            with self.remote.reached() as system:
                for name, content in zip(names, _read_all(system, [f"{self.remote.root}/{name}" for name in names])):
                    (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                    (self.folder / name).write_bytes(content)
        self._sent = self._stamps()

    def push(self) -> None:
        with self._busy, self.remote.reached() as system:
            # Read first, so that they vouch for no more than the listing that follows.
            vouchers = {name: (own, self._content(name)) for name, own in self._changed().items() if _vouches(name)}
            changed = {name: own for name, own in self._changed().items() if not _vouches(name)}
            gone = [name for name in self._sent if not (self.folder / name).exists()]
            if (changed or vouchers or gone) and self._lease and not self._lease.held:
                raise OSError("another run has taken it over.")
            if gone:
                system.rm([f"{self.remote.root}/{name}" for name in gone])
            for names in _batches(list(changed)):
                self._send(system, {name: self._content(name) for name in names})
            self._send(system, {name: content for name, (_, content) in vouchers.items()})
            sent = self._sent | changed | {name: own for name, (own, _) in vouchers.items()}
            self._sent = {name: own for name, own in sent.items() if name not in gone}

    def _changed(self) -> dict[str, tuple[int, int]]:
        return {name: own for name, own in self._stamps().items() if self._sent.get(name) != own}

    def _content(self, name: str) -> bytes | None:
        try:
            return (self.folder / name).read_bytes()
        except FileNotFoundError:
            return None

    def _send(self, system: Any, contents: dict[str, bytes | None]) -> None:
        files = {f"{self.remote.root}/{name}": content for name, content in contents.items() if content is not None}
        for parent in {path.rpartition("/")[0] for path in files} if not system.async_impl else ():
            system.makedirs(parent, exist_ok=True)
        if files:
            system.pipe(files)


def _vouches(name: str) -> bool:
    return name.rpartition("/")[2] in ("state.zip", "summary.json")


def _batches(names: list[str]) -> list[list[str]]:
    return [names[first : first + 64] for first in range(0, len(names), 64)]


def _read_all(system: Any, paths: list[str]) -> list[bytes]:
    """Unlike ``cat``, this takes no name for a pattern."""
    return list(system.cat_ranges(paths, [None] * len(paths), [None] * len(paths), on_error="raise"))
