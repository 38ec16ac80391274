"""Where a command's results go: a folder or an fsspec URL that one command at a time may write to."""

from __future__ import annotations

import os
import re
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from gridhedge.cases.problems import InputError
from gridhedge.output import termination
from gridhedge.output.folders import is_unused, require_free
from gridhedge.output.mirror import Mirror
from gridhedge.output.remote import Lease, Remote, is_url

Located = TypeVar("Located")


@dataclass(frozen=True)
class Destination:
    """The place that a command writes its results to.

    Everything is written to ``folder``. For a URL that is a temporary one, which ``mirror`` copies there.
    """

    folder: Path
    mirror: Mirror | None = None
    lease: Lease | None = None

    @property
    def shown(self) -> Path | str:
        return self.mirror.url_of(self.folder) if self.mirror else self.folder

    @property
    def plain_url(self) -> str | None:
        """The URL at which other machines may look for the folder, if it has one that holds no credential."""
        return self.mirror.url_of(self.folder) if self.mirror and self.mirror.remote.plain else None

    def sync(self) -> None:
        if self.mirror:
            self.mirror.push()
        elif self.lease and self.lease.lost:
            raise OSError(f"{self.shown} cannot be used: another run has taken it over.")

    def __truediv__(self, name: str) -> Destination:
        return replace(self, folder=self.folder / name)

    def located(self, result: Located) -> Located:
        """The result with the folder in which it will stay."""
        record: Any = result
        return replace(record, folder=self.shown) if self.mirror else result


@contextmanager
def destination(
    out: str | PathLike[str] | None, name: str, *, overwrite: bool, keep: bool = False, writes: Iterable[str] = ()
) -> Iterator[Destination]:
    """Claim a place that is empty, unless its results are to be overwritten or kept. Nothing in it is changed yet.

    ``writes`` are names of results, which no file of the user's may have.
    """
    with termination.held(), ExitStack() as stack:
        if out is not None and is_url(out):
            remote = Remote.at(str(out))
            lease = stack.enter_context(Lease(remote))
            mirror = Mirror(remote, Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridhedge-"))), lease)
            place, taken = Destination(mirror.folder, mirror), bool(remote.children())
        else:
            folder = stack.enter_context(_made(None if out is None else expanded(out), name))
            place, taken = Destination(folder, lease=stack.enter_context(_locked(folder))), not is_unused(folder)
        if taken and not (overwrite or keep):
            raise _taken(place.shown)
        if place.mirror and taken:
            place.mirror.outline()
        require_free(place.folder, writes, place.shown)
        if place.mirror and taken and not overwrite:
            place.mirror.pull_results()
        try:
            yield place
        except BaseException:
            with suppress(OSError):
                place.sync()
            raise
        place.sync()


def expanded(place: str | PathLike[str]) -> Path:
    """A path with ``~`` expanded, as Zarr and pandas read it. No shell does that for ``--out=~/x``, or in Python."""
    return Path(os.path.expanduser(place))  # noqa: PTH111, since Path's own fails on a name such as ~draft


def _taken(place: object) -> InputError:
    return InputError(
        f"{place} already exists and is not an empty folder. Name another with --out, or pass --overwrite."
    )


@contextmanager
def _made(out: Path | None, name: str) -> Iterator[Path]:
    """Make the result folder, by default a new one in ``outputs``. New folders that stay empty are removed again."""
    stem = (re.sub(r"[^\w.-]+", "-", name).strip(".-") or "run") + time.strftime("-%Y%m%d-%H%M%S")
    for number in count(1):
        folder = Path("outputs", f"{stem}-{number}" if number > 1 else stem) if out is None else out
        new = [path for path in (folder, *folder.parents) if not path.exists()]
        try:
            folder.mkdir(parents=True, exist_ok=out is not None)
            break
        except FileExistsError:
            if out is not None:
                raise _taken(folder) from None
        except OSError as error:
            raise InputError(f"{folder} cannot be made: {error.strerror}. Name another with --out.") from None
    try:
        yield folder
    finally:
        with suppress(OSError):
            for path in new:
                path.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[Lease]:
    """Keep other runs out of a folder, with both the system's lock and a lease.

    The lock answers at once and ends with the process, but on NFS it holds on this machine only.
    """
    with ExitStack() as stack:
        try:
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            locked = True
        except BlockingIOError:
            raise InputError(f"Another run is writing to {folder}. Wait for it, or name another with --out.") from None
        except (ImportError, OSError):
            locked = False
        yield stack.enter_context(Lease(Remote.local(folder), locked=locked))


@contextmanager
def readable(place: str | PathLike[str] | Path, parts: Iterable[str] | None = None) -> Iterator[Path]:
    """A result folder as a local one. From a URL come its results, or only the files and folders in ``parts``."""
    if not is_url(place):
        yield expanded(place)
        return
    with tempfile.TemporaryDirectory(prefix="gridhedge-") as folder:
        mirror = Mirror(Remote.at(str(place)), Path(folder))
        if parts is None:
            mirror.outline()
            mirror.pull_results()
            mirror.drop_placeholders()
        else:
            mirror.pull(parts)
        yield Path(folder)
