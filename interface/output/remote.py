"""Results at an fsspec URL: its files, and the lease that keeps other runs out."""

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
from pathlib import Path, PureWindowsPath
from typing import Any, Self

from gridhedge.cases.problems import InputError

LEASE = ".lease"
_HEARTBEAT, _EXPIRY = 3.0, 20.0
_EXTRAS = {"s3": "s3fs", "gs": "gcsfs", "gcs": "gcsfs", "az": "adlfs", "abfs": "adlfs"}


def is_url(place: object) -> bool:
    return isinstance(place, str) and re.match(r"[a-zA-Z][\w+-]+://", place) is not None


@dataclass(frozen=True)
class Remote:
    """A folder on an fsspec file system. ``url`` is for messages, and has no password in it.

    It is ``plain`` if it was given without a user, a password or a query, so that workers may be told it.
    """

    system: Any
    root: str
    url: str
    plain: bool = False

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
        return cls(system, root.rstrip("/"), shown, plain=not re.search("[@?]", url))

    @classmethod
    def local(cls, folder: Path) -> Remote:
        import fsspec

        return cls(fsspec.filesystem("file"), folder.resolve().as_posix(), str(folder))

    @contextmanager
    def reached(self) -> Iterator[Any]:
        """The file system with a fresh cache. Its errors, which differ from system to system, become ``OSError``."""
        try:
            self.system.invalidate_cache()
            yield self.system
        except InputError:
            raise
        except Exception as error:
            raise OSError(f"{self.url} cannot be used: {error or type(error).__name__}") from error

    def children(self) -> dict[str, bool]:
        """The names directly under the root, and whether each is a folder."""
        with self.reached() as system:
            try:
                listing = system.ls(self.root, detail=True)
            except FileNotFoundError:
                listing = []
        names = {self._name(child["name"].rstrip("/")): child["type"] == "directory" for child in listing}
        return {name: is_folder for name, is_folder in names.items() if name and name != LEASE}

    def files(self, under: str) -> list[str]:
        """The names of all files in a folder, or the one name if ``under`` is a file."""
        with self.reached() as system:
            return list(filter(None, map(self._name, system.find(f"{self.root}/{under}"))))

    def _name(self, path: str) -> str:
        """A path relative to the root. It is empty for a key that no local file could stand for."""
        name = path.removeprefix(self.root + "/")
        odd = PureWindowsPath(name).anchor or {"", ".", ".."} & set(re.split(r"[/\\]", name))
        return "" if name == path or odd else name


class Lease:
    """Keeps other runs out of a folder, by a file that its holder rewrites every few seconds.

    A file that stops changing has lost its holder.

    No clocks are compared, since those of two machines need not agree. ``locked`` says that we hold this machine's lock
    on the folder.
    """

    def __init__(self, remote: Remote, *, locked: bool = False) -> None:
        self.remote, self._path = remote, f"{remote.root}/{LEASE}"
        self._holder = {"id": uuid.uuid4().hex, "host": socket.gethostname(), "pid": os.getpid(), "locked": locked}
        self._ended, self._thread = threading.Event(), threading.Thread(target=self._beat, daemon=True)
        self._written = False

    def __enter__(self) -> Self:
        with self.remote.reached() as system:
            if not ("file" in system.protocol and self._create()):
                self._take_over()
        self._thread.start()
        return self

    def _create(self) -> bool:
        """Create the lease file, and return False if there is one already.

        A file server decides an exclusive creation itself, whatever this machine has cached of the folder.
        """
        self.remote.system.makedirs(self.remote.root, exist_ok=True)
        try:
            with Path(self._path).open("xb") as file:
                file.write(self._content())
        except FileExistsError:
            return False
        self._written = True
        return True

    def _take_over(self) -> None:
        if (first := self._read()) and not self._has_ended(first):
            for _ in range(int(_EXPIRY * 2)):
                time.sleep(0.5)
                if (now := self._read()) is None:
                    break
                if now != first:
                    raise self._busy()
        self._write()
        # Of two that came at once, the later write stands.
        time.sleep(0.5)
        if not self.held:
            raise self._busy()

    def _has_ended(self, holder: dict[str, Any]) -> bool:
        import psutil

        if holder.get("host") != self._holder["host"]:
            return False
        return bool(holder.get("locked") and self._holder["locked"]) or not psutil.pid_exists(holder.get("pid", 0))

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()
        with suppress(OSError), self.remote.reached() as system:
            if self.held:
                system.rm_file(self._path)

    @property
    def held(self) -> bool:
        return (self._read() or {}).get("id") == self._holder["id"]

    @property
    def lost(self) -> bool:
        """Whether another run has taken over, as it may if this process stands still for too long."""
        holder = self._read()
        return holder is not None and holder.get("id") != self._holder["id"]

    def _busy(self) -> InputError:
        return InputError(f"Another run is writing to {self.remote.url}. Wait for it, or name another with --out.")

    def _read(self) -> dict[str, Any] | None:
        try:
            return dict(json.loads(self.remote.system.cat_file(self._path)))
        except FileNotFoundError:
            return None
        except (ValueError, TypeError):
            # It is being written, by us if we hold it.
            return self._holder if self._written else {"id": None}

    def _write(self) -> None:
        self.remote.system.pipe_file(self._path, self._content())
        self._written = True

    def _content(self) -> bytes:
        return json.dumps({**self._holder, "beat": time.time()}).encode()

    def _beat(self) -> None:
        while not self._ended.wait(_HEARTBEAT):
            with suppress(OSError), self.remote.reached():
                if self.held:
                    self._write()
