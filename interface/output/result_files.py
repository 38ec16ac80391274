"""Which files of a result folder are gridhedge's own. All others are the user's.

A folder's manifest lists them, and each is listed before it is written, so the list holds after a crash too. A name
that ends in ``.zarr`` is a whole store. One that ends in ``/`` is a result folder with a manifest of its own.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

MANIFEST = "gridhedge-files.json"
SUMMARY, REPORT, STORE = "summary.json", "report.html", "run.zarr"
INPUTS = "inputs.json"
# What is read to tell the results of a folder without a manifest.
EVIDENCE = (SUMMARY, REPORT, "sweep.json", "water_values.csv", f"{STORE}/zarr.json")

# What each command wrote before there were manifests. These lists never change.
_PLAN = ("plan.csv", "costs.csv")
_RUN = (*_PLAN, "assets.csv", "welfare.csv")
_EVALUATION = (*_RUN, "comparison.csv", "years.csv", "mean_prices.csv", "levels.csv", "paths.csv")
_SIMULATION = (*_RUN, "prices.csv", "market_values.csv", "years.csv")
_STRATEGY = (*_PLAN, "tree.csv", "strategy.csv", "tree_prices.csv", "dispatch.csv", "path_profits.csv")
_MODES = ("modes.csv", *(f"modes/{mode}/" for mode in ("PF", "RA", "ST", "RH", "LP")))
_SWEEP = ("sweep.csv", "sweep.zarr")
_WATER_VALUES = b"year,stage,storage,level,water_value,discounted"


def listed(folder: Path) -> list[str]:
    """The names in a folder's manifest. Somebody else may have written it, so none may lead out of the folder."""
    names = _read(folder / MANIFEST).get("files")
    names = names if isinstance(names, list) else _inferred(folder)
    return list(dict.fromkeys(name for name in names if _is_inside(folder, name)))


def own_paths(folder: Path) -> Iterator[Path]:
    """Every file and store that is listed here or in a result folder within."""
    for name in listed(folder):
        yield from own_paths(folder / name) if name.endswith("/") else [folder / name]


def _is_inside(folder: Path, name: object) -> bool:
    if not isinstance(name, str) or "\0" in name or PureWindowsPath(name).anchor:
        return False
    if any(part in ("", ".", "..") for part in re.split(r"[/\\]", name.removesuffix("/"))):
        return False
    parts = name.split("/")
    return not any(folder.joinpath(*parts[:depth]).is_symlink() for depth in range(1, len(parts)))


def _inferred(folder: Path) -> Iterator[str]:
    """The results in a folder without a manifest. Its summary tells which command wrote it, and so which files."""
    attributes = _read(folder / STORE / "zarr.json").get("attributes")
    if isinstance(attributes, dict) and {"format", "case", "fingerprint"} <= attributes.keys():
        yield STORE
    if _read(folder / "sweep.json").keys() == {"format", "case"}:
        yield "sweep.json"
        runs = sorted(folder.glob("runs/*/"))
        yield from (f"runs/{run.name}/" for run in runs if re.fullmatch(r"(.*-)?[0-9a-f]{8}", run.name))
    summary = _read(folder / SUMMARY)
    if not (isinstance(summary.get("versions"), dict) and "gridhedge" in summary["versions"]):
        return
    yield SUMMARY
    if b"Made by gridhedge" in _content(folder / REPORT):
        yield REPORT
    if summary.get("command") == "sweep":
        yield from _SWEEP
    elif "mode" in summary:
        yield from _STRATEGY
        if summary["mode"] == "all":
            yield from _MODES
    else:
        yield from _SIMULATION if summary.get("command") == "simulate" else _EVALUATION if "plans" in summary else _RUN
        if _content(folder / "water_values.csv").startswith(_WATER_VALUES):
            yield "water_values.csv"


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.is_file() else b""
    except OSError:
        return b""


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(_content(path))
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}
