"""Where a command's results go: a folder or an fsspec URL that one command at a time may write to."""

from __future__ import annotations

import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from gridhedge.cases.problems import InputError
from gridhedge.remote import LEASE, Lease, Mirror, Remote, is_url

Located = TypeVar("Located")


@dataclass(frozen=True)
class Destination:
    """Everything is written to ``folder``. For a URL that is a temporary one, which ``mirror`` copies there."""

    folder: Path
    mirror: Mirror | None = None

    @property
    def shown(self) -> Path | str:
        return self.mirror.url_of(self.folder) if self.mirror else self.folder

    def sync(self) -> None:
        if self.mirror:
            self.mirror.push()

    def __truediv__(self, name: str) -> Destination:
        return replace(self, folder=self.folder / name)

    def located(self, result: Located) -> Located:
        """The result with the folder in which it will stay."""
        own: Any = result
        return replace(own, folder=self.shown) if self.mirror else result


@contextmanager
def destination(
    out: str | PathLike[str] | None, name: str, *, overwrite: bool, keep: bool = False
) -> Iterator[Destination]:
    """Claim a place that is empty, unless its results are to be overwritten or kept. Nothing in it is changed yet."""
    with ExitStack() as stack:
        if out is not None and is_url(out):
            remote = Remote.at(str(out))
            lease = stack.enter_context(Lease(remote))
            mirror = Mirror(remote, Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridhedge-"))), lease)
            place, taken = Destination(mirror.folder, mirror), bool(remote.files())
        else:
            place = Destination(stack.enter_context(_made(out, name)))
            stack.enter_context(_locked(place.folder))
            taken = any(own.name != LEASE for own in place.folder.iterdir())
        if taken and not (overwrite or keep):
            raise _taken(place.shown)
        if place.mirror and taken:
            place.mirror.pull()
        try:
            yield place
        except BaseException:
            with suppress(OSError):
                place.sync()
            raise
        place.sync()


def _taken(place: object) -> InputError:
    return InputError(
        f"{place} already exists and is not an empty folder. Name another with --out, or pass --overwrite."
    )


@contextmanager
def _made(out: str | PathLike[str] | None, name: str) -> Iterator[Path]:
    """Folders that were made for nothing go again."""
    stem = (re.sub(r"[^\w.-]+", "-", name).strip(".-") or "run") + time.strftime("-%Y%m%d-%H%M%S")
    for number in count(1):
        folder = Path("outputs", stem + f"-{number}" * (number > 1)) if out is None else Path(out)
        new = [own for own in (folder, *folder.parents) if not own.exists()]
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
            for own in new:
                own.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system's own lock ends with the process, however that ends. Where there is none, a lease serves."""
    with ExitStack() as stack:
        try:
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another run is writing to {folder}. Wait for it, or name another with --out.") from None
        except (ImportError, OSError):
            stack.enter_context(Lease(Remote.at(str(folder.resolve()))))
        yield


@contextmanager
def readable(place: str | PathLike[str] | Path) -> Iterator[Path]:
    """A result folder as a local one."""
    if not is_url(place):
        yield Path(place)
        return
    with tempfile.TemporaryDirectory(prefix="gridhedge-") as folder:
        Mirror(Remote.at(str(place)), Path(folder)).pull()
        yield Path(folder)
