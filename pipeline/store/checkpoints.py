"""The state of a loop between two iterations, as one file that is replaced whole or not at all."""

from __future__ import annotations

import hashlib
import io
import json
import os
import pickle
import zipfile
from dataclasses import asdict, dataclass, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from gridhedge.pipeline.events import Event
from gridhedge.pipeline.workspace import Resumable, Workspace

_SHARED = ("system", "options", "space")
_PLAIN = {
    *(("builtins", name) for name in ("set", "frozenset", "slice", "range")),
    ("collections", "deque"),
    *(("numpy", name) for name in ("ndarray", "dtype")),
    *(("numpy._core.multiarray", name) for name in ("_reconstruct", "scalar")),
}


@dataclass(frozen=True)
class CheckpointHeader:
    """Where a run stood. ``lengths`` are those of the store's growing groups, and ``code`` tells who can go on."""

    iteration: int
    seconds: float
    gap: float
    lengths: dict[str, int]
    code: str


@dataclass(frozen=True)
class Checkpoint:
    mark: CheckpointHeader
    state: bytes

    @classmethod
    def of(
        cls, workspace: Workspace, loop: Any, iteration: int, lengths: dict[str, int], pending: list[Event]
    ) -> Checkpoint:
        """Capture a loop's state, with the ``pending`` events that the store has not written yet."""
        buffer = io.BytesIO()
        _StatePickler(buffer, workspace).dump((loop, pending))
        mark = CheckpointHeader(iteration, workspace.clock.seconds, workspace.options.target, dict(lengths), _code())
        return cls(mark, buffer.getvalue())

    @property
    def usable(self) -> bool:
        """Whether this code wrote it. The state mirrors private classes, so no other code can read it."""
        return self.mark.code == _code()

    def restore(self, workspace: Workspace) -> tuple[Any, list[Event]]:
        loop, pending = _StateUnpickler(io.BytesIO(self.state), workspace).load()
        return loop, pending

    def write(self, path: Path) -> None:
        draft = path.with_suffix(".partial")
        try:
            with draft.open("wb") as file:
                with zipfile.ZipFile(file, "w") as archive:
                    archive.writestr("mark.json", json.dumps(asdict(self.mark)))
                    archive.writestr("state", self.state)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    @classmethod
    def read(cls, path: Path) -> Checkpoint | None:
        """The checkpoint in a file, or None if that is missing or damaged."""
        try:
            with zipfile.ZipFile(path) as archive:
                return cls(CheckpointHeader(**json.loads(archive.read("mark.json"))), archive.read("state"))
        except (FileNotFoundError, zipfile.BadZipFile, KeyError, TypeError, ValueError):
            return None


@cache
def _code() -> str:
    digest, here = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted([*here.rglob("*.py"), *(here.parent / "tasks").rglob("*.py")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _shared(name: str) -> Any:
    raise pickle.UnpicklingError(f"only a checkpoint's own reader knows its {name}")


def _shared_by(workspace: Workspace) -> dict[str, Any]:
    return {"workspace": workspace, **{name: getattr(workspace, name) for name in _SHARED}}


class _StatePickler(pickle.Pickler):
    """Pickles a loop. What the workspace holds is rebuilt from the case, so only its name is kept."""

    def __init__(self, file: io.BytesIO, workspace: Workspace) -> None:
        names = {id(value): name for name, value in _shared_by(workspace).items()}

        def reduce(value: Any) -> Any:
            return (_shared, (names[id(value)],)) if id(value) in names else value.__reduce_ex__(4)

        # Unlike persistent_id, this is not called for every object.
        self.dispatch_table = {type(value): reduce for value in _shared_by(workspace).values()}
        super().__init__(file, protocol=4)


class _StateUnpickler(pickle.Unpickler):
    """Builds arrays, records and loops, and nothing else, so that opening somebody's run runs none of their code."""

    def __init__(self, file: io.BytesIO, workspace: Workspace) -> None:
        super().__init__(file)
        self._named = _shared_by(workspace)

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _shared.__name__):
            return self._named.__getitem__
        if (module, name) in _PLAIN:
            return super().find_class(module, name)
        if module.startswith(("gridhedge.tasks.", "gridhedge.pipeline.")) and "." not in name:
            kind = super().find_class(module, name)
            defined_there = isinstance(kind, type) and kind.__module__ == module
            if defined_there and (is_dataclass(kind) or issubclass(kind, tuple | Resumable)):
                return kind
        raise pickle.UnpicklingError(f"{module}.{name} has no place in a checkpoint")
