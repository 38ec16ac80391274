"""Result folders: clearing one of earlier results, and the summary that completes it."""

from __future__ import annotations

import json
import math
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridhedge import reporting
from gridhedge.cases.problems import InputError

_RESULTS = ("summary.json", "plan.csv", "costs.csv", "water_values.csv", "welfare.csv", "run.zarr", reporting.NAME)
_EVALUATIONS = ("comparison.csv", "years.csv", "mean_prices.csv", "levels.csv", "paths.csv")
_SIMULATIONS = ("prices.csv", "assets.csv", "market_values.csv")
_SWEEPS = ("sweep.csv", "sweep.zarr", "sweep.json")
_STRATEGIES = ("tree.csv", "strategy.csv", "tree_prices.csv", "dispatch.csv", "path_profits.csv", "modes.csv", "modes")


def prepare(folder: Path, keep: str = "") -> None:
    """Make the folder, and remove earlier results from it. Other files stay."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Name another with --out.") from None
    for path in (
        folder / name for name in (*_RESULTS, *_EVALUATIONS, *_SIMULATIONS, *_STRATEGIES, *_SWEEPS) if name != keep
    ):
        if path.is_dir():
            shutil.rmtree(path)
        path.unlink(missing_ok=True)


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    """Complete a result, and then draw its report."""
    write_json(folder / "summary.json", summary)
    reporting.add_report(folder)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Whole or not at all."""
    draft = path.with_suffix(".partial")
    draft.write_text(json.dumps(_plain(content), indent=2) + "\n", encoding="utf-8")
    draft.replace(path)


def _plain(value: Any) -> Any:
    """JSON has no infinity, so a bound that is not known yet is null."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
