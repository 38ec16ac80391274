"""``run.zarr``: series, cuts and bounds, written as the run goes, then its operation and operating strategy."""

from __future__ import annotations

import json
import shutil
import time
import warnings
import weakref
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec

from gridhedge.pipeline.events import Event, NewCuts, Progress, Settled
from gridhedge.pipeline.series.stored import ARRAY, StoredSeries, chunk_shape
from gridhedge.pipeline.store import datasets
from gridhedge.pipeline.store.checkpoints import Checkpoint
from gridhedge.pipeline.store.reading import CHECKPOINT, FORMAT, NAME, REQUEST
from gridhedge.pipeline.store.syncing import Syncer
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.blocks.policy import Policy
from gridhedge.tasks.system.system import System

_CHUNK_BYTES = 2**22
_COMPRESSOR = BloscCodec(cname="lz4", clevel=5)
_ROWS = 1024
_GROWING = {"iterations": "record", "cuts": "cut", "future_cuts": "cut"}
_RECORDED = ("iteration", "phase", "lower", "upper", "gap", "bound", "estimate", "seconds")
_FLUSH_SECONDS = 3.0
_METADATA = "zarr.json"


class RunStore:
    """Writes a run's events to ``run.zarr``, on one background thread so that the loops never wait for the disk.

    ``committed`` is called there after each checkpoint. ``resumed`` gives the lengths of the growing groups at
    one, and the events that had not reached them. The ``damaged`` members of a resumed store are begun anew.
    """

    def __init__(
        self,
        folder: Path,
        system: System,
        committed: Callable[[], None] = lambda: None,
        resumed: tuple[dict[str, int], list[Event]] | None = None,
        damaged: Collection[str] = (),
    ) -> None:
        self.folder, self.path, self.system, self._committed = folder, folder / NAME, system, committed
        self._writer = ThreadPoolExecutor(1)
        self._jobs: list[Future[None]] = []
        self._flushed, self._failed = -np.inf, False
        self._followed: tuple[Workspace, Any] | None = None
        self._latest: Checkpoint | None = None
        self._lengths, self._pending = resumed or (dict.fromkeys(_GROWING, 0), [])
        self._syncer, self._unsynced = Syncer(), {_METADATA, REQUEST.parent.name}
        # The checkpoint and the request have been read, so only their group's metadata can be what is damaged.
        for name in damaged:
            if name in (_METADATA, REQUEST.parent.name):
                ((self.path if name == _METADATA else self.path / name) / _METADATA).unlink(missing_ok=True)
            else:
                shutil.rmtree(self.path / name, ignore_errors=True)
        if (self.path / _METADATA).is_file():
            self._root = zarr.open_group(self.path, mode="r+", use_consolidated=False)
        else:
            attributes = {"format": FORMAT, "case": system.case.settings.name, "fingerprint": system.case.fingerprint}
            self._root = zarr.create_group(self.path, attributes=attributes)
        for group in _GROWING:
            if self._lengths[group] and self._stored_length(group) < self._lengths[group]:
                self._lengths[group] = 0
            if not self._lengths[group]:
                shutil.rmtree(self.path / group, ignore_errors=True)
        self._later(partial(self._cut_back, dict(self._lengths)))
        self._series_written = self._later(self._write_series)
        if not self._lengths["iterations"]:
            self._later(lambda: self._append("iterations", _iterations([])))
        if not self._lengths["cuts"]:
            self._later(lambda: self._append("cuts", datasets.cuts(system, Cuts.of(system, [], []), np.zeros(0, int))))

    def _write_series(self) -> None:
        if not (self.path / "series").is_dir():
            data = datasets.series(self.system.case)
            data["value"].encoding["chunks"] = chunk_shape(*data["value"].shape)
            self._write("series", data)

    def stored_series(self, url: str | None = None) -> StoredSeries:
        """Wait until the series are written, and say where workers may find them. ``url`` is a copy of the folder."""
        self._series_written.result()
        root: Any = self._root
        files, columns = (
            {name: position for position, name in enumerate(root[f"series/{dim}"][...].tolist())}
            for dim in ("file", "column")
        )
        places = (str(self.path.resolve()), *([f"{url}/{NAME}"] if url else []))
        return StoredSeries(places, root[ARRAY].chunks, files, columns)

    def keep_request(self, request: Mapping[str, Any]) -> None:
        def write() -> None:
            self._root.require_group(REQUEST.parent.name)
            draft = (self.folder / REQUEST).with_suffix(".partial")
            try:
                draft.write_text(json.dumps(request), encoding="utf-8")
                self._syncer.sync([draft])
                draft.replace(self.folder / REQUEST)
            finally:
                draft.unlink(missing_ok=True)

        self._later(write)

    def follow(self, workspace: Workspace, loop: Any) -> None:
        """From now on, commit this loop whenever it has settled."""
        self._followed = workspace, loop

    def __call__(self, event: Event) -> None:
        if isinstance(event, Progress | NewCuts):
            self._pending.append(event)
        if isinstance(event, Progress) and time.monotonic() > self._flushed + _FLUSH_SECONDS:
            self._flush()
        if isinstance(event, Settled) and self._followed:
            self._latest = Checkpoint.of(*self._followed, event.iteration, self._lengths, self._pending)
            self._later(partial(self._commit, weakref.ref(self._latest)))

    def _commit(self, queued: weakref.ref[Checkpoint]) -> None:
        """Write a checkpoint, unless iterations have outrun the disk and a later one has replaced it."""
        if checkpoint := queued():
            # What a checkpoint vouches for must reach the disk before it does.
            self._syncer.sync([self.path / name for name in self._unsynced])
            self._unsynced.clear()
            checkpoint.write(self.folder / CHECKPOINT)
            self._committed()

    def _growing_arrays(self, group: str) -> list[Any]:
        members: Any = self._root.get(group)
        arrays = () if members is None else members.arrays()
        return [array for _, array in arrays if array.metadata.dimension_names[0] == _GROWING[group]]

    def _stored_length(self, group: str) -> int:
        return min((array.shape[0] for array in self._growing_arrays(group)), default=0)

    def _cut_back(self, lengths: Mapping[str, int]) -> None:
        """Drop what was written after the checkpoint, which may be torn."""
        for group in filter(lengths.get, _GROWING):
            for draft in (self.path / group).rglob("*.partial"):
                draft.unlink()
            for array in self._growing_arrays(group):
                array.resize((lengths[group], *array.shape[1:]))
            self._unsynced.add(group)

    def add(self, group: str, data: xr.Dataset) -> None:
        self._later(lambda: self._write(group, data))

    def add_policy(self, policy: Policy) -> None:
        cuts = Cuts.join([pool.cuts for pool in policy])
        self.add("policy", datasets.future_cuts(self.system, cuts, np.zeros(len(cuts), int)).drop_vars("iteration"))

    def close(self) -> None:
        try:
            self._flush()
        finally:
            self._writer.shutdown()
        for job in self._jobs:
            job.result()
        if self._failed:
            return
        with warnings.catch_warnings():
            # Zarr 3 has no standard for this yet, but xarray warns on opening a store without it.
            warnings.simplefilter("ignore")
            zarr.consolidate_metadata(self.path)

    def _later(self, job: Any) -> Future[None]:
        while self._jobs and self._jobs[0].done():
            self._jobs.pop(0).result()
        self._jobs.append(self._writer.submit(self._guarded, job))
        return self._jobs[-1]

    def _guarded(self, job: Callable[[], None]) -> None:
        """Run a job unless an earlier one failed, since a checkpoint could then vouch for what is not there."""
        if not self._failed:
            self._failed = True
            job()
            self._failed = False

    def _flush(self) -> None:
        events, self._pending, self._flushed = self._pending, [], time.monotonic()
        for event in events:
            self._lengths["iterations"] += isinstance(event, Progress)
            if isinstance(event, NewCuts):
                self._lengths["cuts"] += len(event.cuts)
                self._lengths["future_cuts"] += len(event.future or ())
        self._later(lambda: self._write_events(events))

    def _write_events(self, events: Sequence[Event]) -> None:
        new = [event for event in events if isinstance(event, NewCuts)]
        for group, tables, convert in (
            ("cuts", [(e.iteration, e.cuts) for e in new if len(e.cuts)], datasets.cuts),
            (
                "future_cuts",
                [(e.iteration, e.future) for e in new if e.future],
                datasets.future_cuts,
            ),
        ):
            if tables:
                iteration = np.repeat([number for number, _ in tables], [len(cuts) for _, cuts in tables])
                self._append(group, convert(self.system, Cuts.join([cuts for _, cuts in tables]), iteration))
        if rows := [event for event in events if isinstance(event, Progress)]:
            self._append("iterations", _iterations(rows))

    def _write(self, group: str, data: xr.Dataset, growing: str | None = None) -> None:
        """Write a group straight to Zarr, in xarray's conventions. xarray's own appending costs ten times as much."""
        self._unsynced.add(group)
        target = self._root.create_group(group, attributes=data.attrs, overwrite=True)
        for name, variable in data.variables.items():
            text = variable.dtype.kind in "OUT"
            array = target.create_array(
                str(name),
                shape=variable.shape,
                dtype=str if text else variable.dtype,
                chunks=variable.encoding.get("chunks") or _chunks(variable, growing),
                compressors=_COMPRESSOR,
                fill_value=np.nan if variable.dtype.kind == "f" else None,
                dimension_names=[str(dim) for dim in variable.dims],
                attributes=variable.attrs,
            )
            if variable.size:
                array[...] = variable.values

    def _append(self, group: str, data: xr.Dataset) -> None:
        growing = str(next(iter(data.data_vars.values())).dims[0])
        if group not in self._root:
            self._write(group, data, growing)
            return
        self._unsynced.add(group)
        for name, variable in data.variables.items():
            if growing in variable.dims:
                array: Any = self._root[f"{group}/{name}"]
                array.append(variable.values)


def _chunks(variable: xr.Variable, growing: str | None) -> tuple[int, ...]:
    """The shape of a variable's chunks: whole in the last dimensions, for as long as a chunk stays small."""
    chunks, room = [], _CHUNK_BYTES // 8
    for dim, size in reversed(list(variable.sizes.items())):
        chunks.append(max(min(_ROWS if dim == growing else size, room), 1))
        room //= chunks[-1]
    return tuple(reversed(chunks))


def _iterations(rows: Sequence[Progress]) -> xr.Dataset:
    kinds = {"iteration": int, "phase": object, "bound": object}
    names: Mapping[str, str] = {"lower": "lower_bound", "upper": "upper_bound"}
    columns: dict[str, Any] = {
        name: np.array([getattr(row, name) for row in rows], kinds.get(name, float)) for name in _RECORDED
    }
    return xr.Dataset({names.get(name, name): ("record", values) for name, values in columns.items()})
