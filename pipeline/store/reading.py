"""Reading ``run.zarr``."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from gridhedge.cases.problems import InputError
from gridhedge.cases.series.stores import refuse_pickles
from gridhedge.pipeline.events import Progress
from gridhedge.pipeline.inheritance import Inheritance, operation_digest
from gridhedge.pipeline.store import datasets
from gridhedge.pipeline.store.damage import damaged_files
from gridhedge.tasks.blocks.policy import Policy, Pool
from gridhedge.tasks.system.sizing import Plan
from gridhedge.tasks.system.system import System
from gridhedge.tasks.system.tree import ScenarioTree

FORMAT = 1
NAME = "run.zarr"
REQUEST, CHECKPOINT = Path(NAME, "checkpoint", "request.json"), Path(NAME, "checkpoint", "state.zip")
# What ``read_policy`` and ``read_inheritance`` read, so that no more of a store at a URL is downloaded.
POLICY = (f"{NAME}/zarr.json", f"{NAME}/policy")
INHERITANCE = (*POLICY, f"{NAME}/plan", f"{NAME}/cuts", REQUEST.as_posix())


def read_request(folder: Path) -> dict[str, Any] | None:
    """What the run in a folder was asked: its case, overrides and options."""
    try:
        request: dict[str, Any] = json.loads((folder / REQUEST).read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    if request["format"] > FORMAT:
        raise InputError(f"{folder} has format {request['format']}, and this gridhedge knows {FORMAT}. Upgrade it.")
    refuse_pickles(folder / NAME)
    return request


def _group(folder: Path, name: str) -> xr.Dataset | None:
    if not (folder / NAME / name / "zarr.json").is_file():
        return None
    refuse_pickles(folder / NAME / name)
    return xr.open_zarr(folder / NAME, group=name, chunks=None, consolidated=False)


def read_progress(folder: Path) -> list[Progress]:
    """The bounds that the run in a folder reported. There are none if their record is missing or damaged."""
    if any(damaged_files(folder, [f"{NAME}/iterations"])) or (data := _group(folder, "iterations")) is None:
        return []
    names = ("iteration", "phase", "lower_bound", "upper_bound", "gap", "bound", "estimate", "seconds")
    return [Progress(*row) for row in zip(*(data[name].values.tolist() for name in names))]


def read_policy(folder: Path, system: System) -> Policy | None:
    """The operating strategy of the run in a folder, if it has one and was a run of this very case."""
    if not (folder / NAME / "policy").is_dir():
        return None
    attributes = zarr.open_group(folder / NAME, mode="r").attrs
    same = attributes.get("format") == FORMAT and attributes.get("fingerprint") == system.case.fingerprint
    return _policy(folder, system.tree) if same else None


def _policy(folder: Path, tree: ScenarioTree) -> Policy | None:
    if (data := _group(folder, "policy")) is None:
        return None
    cuts = datasets.read_future_cuts(data)
    return tuple(Pool(cuts[cuts.stage == t]) for t in range(len(tree.stages)))


def read_inheritance(folder: Path, system: System, lengths: dict[str, int] | None = None) -> Inheritance:
    """What a run can take over from the one in a folder.

    ``lengths`` says how much of an unfinished run's groups is whole.
    """
    plans = [_plan(data, system)] if lengths is None and (data := _group(folder, "plan")) is not None else []
    request = read_request(folder)
    # A market's cuts prove nothing.
    if not request or request["operation"] != operation_digest(system) or request["options"]["coupling"] != "none":
        return Inheritance(plans)
    if lengths is None:
        data = _group(folder, "cuts")
        return Inheritance(plans, None if data is None else datasets.read_cuts(data), _policy(folder, system.tree))
    group = zarr.open_group(folder / NAME / "cuts", mode="r")
    arrays: dict[str, Any] = dict(group.arrays())
    return Inheritance(plans, datasets.read_cuts({name: array[: lengths["cuts"]] for name, array in arrays.items()}))


def _plan(data: xr.Dataset, system: System) -> Plan:
    """Another case's stored plan, fitted to this case. An asset that it did not have is kept, and not built."""
    data = data.reindex(part=datasets.part_names(system))
    futures = data.future.values.tolist() if "future" in data else [None] * data.sizes["year"]
    # A future that the other case did not have starts from the first that it had.
    place: dict[Any, int] = {}
    for i, (year, future) in enumerate(zip(data.year.values.tolist(), futures)):
        place[year, future] = i
        place.setdefault(year, i)
    rows = [place.get((branch.year, branch.future), place.get(branch.year, -1)) for branch in system.case.tree.branches]
    built, kept = (
        np.vstack([decisions.values, np.full(decisions.shape[1], np.nan)])[rows]
        for decisions in (data.built, data.kept)
    )
    return Plan(np.nan_to_num(built), np.nan_to_num(kept, nan=1.0))
