"""Writing to a result folder, and clearing it of earlier results, without touching a file of the user's."""

from __future__ import annotations

import json
import logging
import math
import os
import shutil
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from gridhedge.cases.problems import InputError
from gridhedge.output.remote import LEASE
from gridhedge.output.result_files import INPUTS, MANIFEST, REPORT, STORE, SUMMARY, listed

# What each command always writes, so that a user's file of such a name is noticed before the work begins.
_ALWAYS = (SUMMARY, REPORT, INPUTS)
_PLAN = (*_ALWAYS, "plan.csv", "costs.csv")
_ANNUAL = ("annual.csv", "annual_assets.csv", "annual_nodes.csv")
RUN = (*_PLAN, STORE, "assets.csv", "welfare.csv", *_ANNUAL)
EVALUATION = (*RUN, "comparison.csv", "years.csv", "mean_prices.csv", "levels.csv", "paths.csv")
SIMULATION = (*RUN, "prices.csv", "market_values.csv", "years.csv", "quotas.csv")
STRATEGY = (*_PLAN, "tree.csv", "strategy.csv", "tree_prices.csv", "dispatch.csv", "path_profits.csv")
ADEQUACY = (
    *(*_ALWAYS, "samples.npz", "adequacy.csv", "capacity_credits.csv"),
    *("adequacy_by_scenario.csv", "adequacy_by_time.csv", "worst_events.csv"),
)
EXPLORATION = (*_ALWAYS, "plan.csv", "ranges.csv", "explore.zarr")
SWEEP = (*_ALWAYS, "sweep.json", "sweep.csv", "sweep.zarr")
STUDY = (*_ALWAYS, "study.json", "runs.csv", "performance.csv", "tests.csv", "comparison.csv")

# A sweep's runs claim their folders side by side.
_claiming = threading.Lock()


def require_free(folder: Path, names: Iterable[str], shown: object = None) -> None:
    """Refuse to go on if a file of the user's has the name of a result."""
    results = listed(folder)
    obstacles = (_obstacle(folder, name) for name in names if name not in results)
    if taken := list(dict.fromkeys(path.relative_to(folder).as_posix() for path in obstacles if path)):
        it = "them" if taken[1:] else "it"
        raise InputError(
            f"{shown or folder} holds {', '.join(taken)}, which gridhedge did not write, and results would replace "
            f"{it}. Move or rename {it}, or name another folder with --out."
        )


def claim(folder: Path, name: str) -> Path:
    """List a result in the folder's manifest, and return the path to write it to.

    By now the work is done and must not be lost, so a file of the user's that is in the way gets another name.
    """
    with _claiming:
        names, path = listed(folder), folder / name
        if name not in names:
            if obstacle := _obstacle(folder, name):
                _set_aside(obstacle)
            names.append(name)
        _record(folder, names)
        if path.is_symlink():
            path.unlink()
        (path if name.endswith("/") else path.parent).mkdir(parents=True, exist_ok=True)
    return path


def prepare(folder: Path, keep: str = "") -> None:
    """Make the folder, and remove the results that its manifest lists."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Name another with --out.") from None
    if names := listed(folder):
        # A folder from before manifests is told by its summary, which goes first since it vouches for the rest.
        _record(folder, names)
    for name in sorted(names, key=lambda name: name != SUMMARY):
        if name != keep:
            _remove(folder, name)
    if keep in names:
        _record(folder, [keep])
    elif names:
        (folder / MANIFEST).unlink()


def discard(folder: Path, name: str) -> None:
    """Remove one result, if the manifest lists it."""
    if name in (names := listed(folder)):
        _remove(folder, name)
        _record(folder, [other for other in names if other != name])


def is_unused(folder: Path, apart_from: Iterable[str] = ()) -> bool:
    """Whether a folder is empty, apart from what a command leaves if it is killed as it begins."""
    names = {child.name for child in folder.iterdir() if child.suffix != ".partial"}
    return names <= {LEASE, MANIFEST, *apart_from}


def _obstacle(folder: Path, name: str) -> Path | None:
    """What stands where a result would go, or where a folder for it would."""
    parts = name.split("/")
    for depth in range(1, len(parts)):
        parent = folder.joinpath(*parts[:depth])
        if parent.is_symlink() or (parent.exists() and not parent.is_dir()):
            return parent
    path = folder / name
    if name.endswith("/") or not os.path.lexists(path):
        return None
    empty_store = path.suffix == ".zarr" and path.is_dir() and not path.is_symlink() and not any(path.iterdir())
    return None if empty_store else path


def _set_aside(path: Path) -> None:
    names = (path.with_stem(f"{path.stem}-yours" + (f"-{number}" if number > 1 else "")) for number in count(1))
    other = path.rename(next(child for child in names if not os.path.lexists(child)))
    logging.getLogger("gridhedge").warning("A result is named %s, so your file is now %s.", path.name, other.name)


def _remove(folder: Path, name: str) -> None:
    path = folder / name
    if path.is_symlink() or not path.is_dir():
        if not name.endswith("/"):
            with suppress(FileNotFoundError, NotADirectoryError):
                path.unlink()
    elif name.endswith("/"):
        prepare(path)
    elif path.suffix == ".zarr":
        shutil.rmtree(path)
    parts = name.split("/")
    with suppress(OSError):
        for depth in reversed(range(1, len(parts))):
            folder.joinpath(*parts[:depth]).rmdir()


def _record(folder: Path, names: list[str]) -> None:
    write_json(folder / MANIFEST, {"format": 1, "files": names})


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write a JSON file atomically, so that it is never left half written."""
    draft = path.with_name(f".{path.name}.partial")
    try:
        draft.unlink(missing_ok=True)
        draft.write_text(json.dumps(_plain(content), indent=2) + "\n", encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _plain(value: Any) -> Any:
    """A value in the types that JSON has. A bound that is still infinite becomes null."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
