"""``run.zarr``: series, cuts and bounds, written as the run goes, then its operation and policy."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec

from gridhedge.pipeline import datasets
from gridhedge.pipeline.events import Event, NewCuts, Progress
from gridhedge.tasks.formulation.system import System
from gridhedge.tasks.master.cuts import Cuts
from gridhedge.tasks.sddp.policy import Policy, Pool

FORMAT = 1
NAME = "run.zarr"
_CHUNK_BYTES = 2**22
_COMPRESSOR = BloscCodec(cname="lz4", clevel=5)
_ROWS = 1024
_FLUSH_SECONDS = 3.0


class RunStore:
    """A listener. One background thread does the writing, so that the loops never wait for the disk."""

    def __init__(self, folder: Path, system: System) -> None:
        self.path, self.system = folder / NAME, system
        self._writer = ThreadPoolExecutor(1)
        self._jobs: list[Future[None]] = []
        self._pending: list[Event] = []
        self._flushed = -np.inf
        attributes = {
            "format": FORMAT,
            "case": system.case.settings.name,
            "fingerprint": system.case.fingerprint,
        }
        self._root = zarr.create_group(self.path, attributes=attributes)
        self._later(lambda: self._write("series", datasets.series(system.case)))
        none = Cuts.of(system, [], [])
        self._later(lambda: self._append("iterations", _iterations([])))
        self._later(lambda: self._append("cuts", datasets.cuts(system, none, np.zeros(0, int))))

    def __call__(self, event: Event) -> None:
        self._pending.append(event)
        if isinstance(event, Progress) and time.monotonic() > self._flushed + _FLUSH_SECONDS:
            self._flush()

    def add(self, group: str, data: xr.Dataset) -> None:
        self._later(lambda: self._write(group, data))

    def add_policy(self, policy: Policy) -> None:
        cuts = Cuts.join([pool.cuts for pool in policy])
        self.add("policy", datasets.future_cuts(self.system, cuts, np.zeros(len(cuts), int)).drop_vars("iteration"))

    def close(self) -> None:
        self._flush()
        self._writer.shutdown()
        for job in self._jobs:
            job.result()
        with warnings.catch_warnings():
            # Zarr 3 has no standard for this yet, but xarray warns on opening a store without it.
            warnings.simplefilter("ignore")
            zarr.consolidate_metadata(self.path)

    def _later(self, job: Any) -> None:
        while self._jobs and self._jobs[0].done():
            self._jobs.pop(0).result()
        self._jobs.append(self._writer.submit(job))

    def _flush(self) -> None:
        events, self._pending, self._flushed = self._pending, [], time.monotonic()
        self._later(lambda: self._write_events(events))

    def _write_events(self, events: Sequence[Event]) -> None:
        new = [event for event in events if isinstance(event, NewCuts)]
        for group, tables, convert in (
            ("cuts", [(e.iteration, e.cuts) for e in new if len(e.cuts)], datasets.cuts),
            (
                "future_cuts",
                [(e.iteration, e.future) for e in new if e.future is not None],
                datasets.future_cuts,
            ),
        ):
            if tables:
                iteration = np.repeat([number for number, _ in tables], [len(cuts) for _, cuts in tables])
                self._append(group, convert(self.system, Cuts.join([cuts for _, cuts in tables]), iteration))
        if rows := [event for event in events if isinstance(event, Progress)]:
            self._append("iterations", _iterations(rows))

    def _write(self, group: str, data: xr.Dataset, growing: str | None = None) -> None:
        """Straight to Zarr, in xarray's conventions: its own appending costs ten times as much."""
        target = self._root.create_group(group, attributes=data.attrs)
        for name, variable in data.variables.items():
            text = variable.dtype.kind in "OUT"
            array = target.create_array(
                str(name),
                shape=variable.shape,
                dtype=str if text else variable.dtype,
                chunks=_chunks(variable, growing),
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
        for name, variable in data.variables.items():
            if growing in variable.dims:
                array: Any = self._root[f"{group}/{name}"]
                array.append(variable.values)


def _chunks(variable: xr.Variable, growing: str | None) -> tuple[int, ...]:
    """Whole in the last dimensions, for as long as a chunk stays small."""
    chunks, room = [], _CHUNK_BYTES // 8
    for dim, size in reversed(list(variable.sizes.items())):
        chunks.append(max(min(_ROWS if dim == growing else size, room), 1))
        room //= chunks[-1]
    return tuple(reversed(chunks))


def _iterations(rows: Sequence[Progress]) -> xr.Dataset:
    kinds = {"iteration": int, "phase": object, "bound": object}
    names: Mapping[str, str] = {"lower": "lower_bound", "upper": "upper_bound"}
    columns: dict[str, Any] = {
        f.name: np.array([asdict(r)[f.name] for r in rows], kinds.get(f.name, float)) for f in fields(Progress)
    }
    return xr.Dataset({names.get(name, name): ("record", values) for name, values in columns.items()})


def read_policy(folder: Path, system: System) -> Policy | None:
    """The policy of the run in a folder, if it has one and was a run of this very case."""
    if not (folder / NAME / "policy").is_dir():
        return None
    attributes = zarr.open_group(folder / NAME, mode="r").attrs
    if attributes.get("format") != FORMAT or attributes.get("fingerprint") != system.case.fingerprint:
        return None
    cuts = datasets.read_future_cuts(xr.open_zarr(folder / NAME, group="policy", chunks=None, consolidated=False))
    stages = (cuts[cuts.stage == t] for t in range(len(system.stages)))
    return tuple(Pool(own) for own in stages)
