"""The cuts and the priced plans of an exploration, from which it can go on."""

from __future__ import annotations

import shutil
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.inheritance import Inheritance
from gridhedge.pipeline.planning.search import Search
from gridhedge.pipeline.store.damage import require_whole
from gridhedge.pipeline.store.datasets import read_cuts
from gridhedge.pipeline.store.reading import FORMAT
from gridhedge.pipeline.workspace import Workspace
from gridhedge.tasks.blocks.cuts import Cuts
from gridhedge.tasks.master.plans import Trial
from gridhedge.tasks.system.sizing import Plan

NAME = "explore.zarr"


class Saved(NamedTuple):
    inheritance: Inheritance
    priced: list[tuple[Trial, float]]


def write(path: Path, search: Search) -> None:
    system, cuts = search.workspace.system, search.bundle.cuts
    plans = [search.space.plan(trial) for trial, _ in search.priced]
    shape = len(plans), len(system.tree.years), len(system.capacities.parts)
    data = xr.Dataset(attrs={"format": FORMAT, "case": system.case.fingerprint})
    for name, values in ((field.name, getattr(cuts, field.name)) for field in fields(Cuts)):
        data[name] = ("cut", "fleet" if name == "capacity" else "storage")[: values.ndim], values
    for name in ("built", "kept"):
        data[name] = ("plan", "year", "part"), np.array([getattr(plan, name) for plan in plans]).reshape(shape)
    data["cost"] = "plan", np.array([cost for _, cost in search.priced])
    draft = path.with_name(f".{path.name}.partial")
    try:
        data.to_zarr(draft, mode="w", zarr_format=3, consolidated=False)
        shutil.rmtree(path, ignore_errors=True)
        draft.rename(path)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def read(folder: Path, workspace: Workspace) -> Saved | None:
    """The saved exploration in a folder, or None if nothing was saved yet."""
    if not (folder / NAME).is_dir():
        return None
    require_whole(folder, [NAME], "the result folder", "Restore it, or start anew with --overwrite")
    try:
        data = xr.open_zarr(folder / NAME, chunks=None, zarr_format=3, consolidated=False).load()
        cuts, plans = (
            read_cuts(data),
            [Plan(*decisions) for decisions in zip(data["built"].values, data["kept"].values)],
        )
    except (OSError, KeyError, ValueError, RuntimeError):
        raise InputError(f"{NAME} in the result folder is damaged. Start anew with --overwrite.") from None
    if data.attrs.get("case") != workspace.system.case.fingerprint or data.attrs["format"] > FORMAT:
        raise InputError(
            "This folder was explored with another case or a later gridhedge. Start anew with --overwrite."
        )
    space, costs = workspace.space, data["cost"].values
    priced = [(space.trial(space.point(plan)), float(cost)) for plan, cost in zip(plans, costs)]
    return Saved(Inheritance([plans[costs.argmin()]] if plans else [], cuts), priced)
