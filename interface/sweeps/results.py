"""The result of a sweep: ``sweep.csv``, and the same with every plan as the dataset ``sweep.zarr``."""

from __future__ import annotations

import json
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.cases.files.writing import write_csv
from gridhedge.cases.model.case import Case
from gridhedge.cases.model.columns import is_number
from gridhedge.cases.parsing.formulas import as_typed
from gridhedge.cases.problems import InputError
from gridhedge.output import folders
from gridhedge.pipeline.clock import Clock
from gridhedge.pipeline.planning.variations import Variation, text_of
from gridhedge.pipeline.store.damage import damaged_files
from gridhedge.pipeline.store.reading import FORMAT
from gridhedge.reporting.kept_inputs import read_inputs
from gridhedge.results.inputs import write_inputs
from gridhedge.results.plan_and_costs import with_currency
from gridhedge.results.result import versions
from gridhedge.results.stored_tables import read_table
from gridhedge.results.summary import write_summary
from gridhedge.results.viewing import Viewable
from gridhedge.sweeps.tornado import TEXTS, is_one_at_a_time, tornado_table

_WORDS = ("status", "bound", "error", "folder")
_FIGURES = ("objective", "lower_bound", "upper_bound", "gap", "half_width", "iterations", "seconds")
_SIZES = ("built", "retired", "capacity", "energy_built", "energy_capacity")
# The worst of these that a run has is the sweep's.
_STATUSES = ("interrupted", "missing", "failed", "time_limit", "iteration_limit", "stalled", "converged")


@dataclass(frozen=True, eq=False)
class Sweep(Viewable):
    """The result of ``sweep``.

    ``table`` has a row for each run. ``dataset`` has a dimension for each key of a grid, or else the one dimension
    ``run``. If the keys were varied one at a time, ``tornado`` has what each value changes against the base run.
    """

    folder: Any
    summary: dict[str, Any] = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    dataset: xr.Dataset = field(repr=False)
    tornado: pd.DataFrame = field(repr=False, kw_only=True, default_factory=pd.DataFrame)

    @property
    def status(self) -> str:
        return str(self.summary["status"])


def read_summary(folder: Path) -> dict[str, Any] | None:
    """A run's summary, or None. A run whose summary is damaged counts as unfinished, and so is resumed."""
    path = folder / "summary.json"
    whole = path.is_file() and not any(damaged_files(folder, [path.name]))
    return json.loads(path.read_text(encoding="utf-8")) if whole else None


def worst_status(statuses: Collection[str]) -> str:
    """The status of many runs together. If some are missing, they were interrupted."""
    worst = next(status for status in _STATUSES if status in statuses)
    return "interrupted" if worst == "missing" else worst


def write_sweep(
    folder: Path,
    case: Case,
    planned: Sequence[Variation],
    names: Sequence[str],
    errors: Mapping[int, str],
    clock: Clock,
    *,
    strategic: bool = False,
) -> Sweep:
    keys = {key: "target_gap" if key == "gap" else key for run in planned for key in run.values}
    table = pd.DataFrame({column: _column([run.values.get(key) for run in planned]) for key, column in keys.items()})
    rows = []
    for number, name in enumerate(names):
        failure = {"status": "failed", "error": errors[number]} if number in errors else None
        run_summary = failure or read_summary(folder / "runs" / name) or {"status": "missing"}
        rows.append({**run_summary, "folder": f"runs/{name}" if (folder / "runs" / name).is_dir() else None})
    results = pd.DataFrame(rows, columns=["status", *_FIGURES, *_WORDS[1:]]).astype(dict.fromkeys(_FIGURES, float))
    risky = pd.DataFrame(rows, columns=["expected_cost", "tail_cost", "tail_basis"]).dropna(axis=1, how="all")
    effects = pd.DataFrame(map(_market_power, rows), dtype=float) if strategic else pd.DataFrame()
    table = pd.concat([table, results.astype({"iterations": "Int64"}), risky, effects], axis=1)
    write_csv(with_currency(table, case.settings.currency), folders.claim(folder, "sweep.csv"))
    dataset = _dataset(folder, table, list(keys.values()), list(effects))
    with warnings.catch_warnings():
        # Zarr 3 has no standard yet for consolidated metadata.
        warnings.simplefilter("ignore")
        dataset.to_zarr(folders.claim(folder, "sweep.zarr"), mode="w")
    write_inputs(folder, case)
    tornado = _write_tornado(folder, planned, results, case.settings.currency)
    counts = table.status.value_counts()
    summary = {
        "format": FORMAT,
        "command": "sweep",
        "strategic": strategic,
        "case": case.settings.name,
        "status": worst_status(set(counts.index)),
        "currency": case.settings.currency,
        "varied": list(keys.values()),
        "one_at_a_time": not tornado.empty,
        "runs": counts.to_dict(),
        "notes": _input_notes(case, rows),
        "seconds": round(clock.seconds, 2),
        "versions": versions(),
    }
    write_summary(folder, summary)
    return Sweep(folder, summary, with_currency(table, case.settings.currency), dataset, tornado=tornado)


def _write_tornado(
    folder: Path, planned: Sequence[Variation], results: pd.DataFrame, currency: str | None
) -> pd.DataFrame:
    """Write the tornado of a sweep that has one, or else remove that of an earlier call."""
    if is_one_at_a_time(planned) and (inputs := read_inputs(folder)):
        tornado = with_currency(tornado_table(planned, results, inputs), currency)
        write_csv(tornado, folders.claim(folder, "tornado.csv"))
        return tornado
    folders.discard(folder, "tornado.csv")
    return pd.DataFrame()


def read_sweep(folder: Path, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The tables and the dataset of the ``Sweep`` in a folder."""
    table = read_table(folder, "sweep", [*summary["varied"], *_WORDS])
    for key in summary["varied"]:
        table[key] = _column([None if pd.isna(cell) else cell for cell in table[key]])
    if not (folder / "sweep.zarr").is_dir() or any(damaged_files(folder, ["sweep.zarr"])):
        raise InputError("sweep.zarr is damaged. Restore it, or run the command again.")
    dataset = xr.open_zarr(folder / "sweep.zarr", chunks=None, consolidated=False, zarr_format=3).load()
    tornado = read_table(folder, "tornado", TEXTS) if summary.get("one_at_a_time") else pd.DataFrame()
    return {"table": table, "dataset": dataset, "tornado": tornado}


def _market_power(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """What a run of the investor adds to its row, under the names that ``modes.csv`` has."""
    welfare, built = summary.get("welfare", {}), summary.get("capacity", {}).get("strategic")
    operating = None if built is None else sum(built.values())
    return {"welfare": welfare.get("strategic"), "welfare_loss": welfare.get("loss"), "operating": operating}


def _input_notes(case: Case, summaries: Sequence[Mapping[str, Any]]) -> list[str]:
    """The notes on the case and on the keys that runs set. A note on one run's result stays in its folder."""
    on_keys = (note for summary in summaries for note in summary.get("notes", ()) if note.startswith("--set "))
    return list(dict.fromkeys([*on_keys, *map(str, case.notes)]))


def _column(values: Sequence[Any]) -> pd.Series:
    """The values of one key, as numbers if all are numbers. Names that only look so, like 007, stay text."""
    texts = pd.Series([None if value is None else text_of(value) for value in values], dtype=object)
    filled = texts.dropna()
    plain = all(is_number(text) and not (text[0] == "0" and text[1:2].isdigit()) for text in filled)
    return pd.to_numeric(texts.replace(".inf", "inf")) if plain else texts


def _dataset(folder: Path, table: pd.DataFrame, keys: list[str], further: list[str]) -> xr.Dataset:
    def values(column: pd.Series) -> np.ndarray:
        numeric = pd.api.types.is_numeric_dtype(column)
        return column.to_numpy(float if column.hasnans else None) if numeric else column.fillna("").to_numpy(object)

    data = xr.Dataset({name: ("run", values(table[name])) for name in (*_FIGURES, *further, *_WORDS)})
    plans = {
        n: _plan(folder / run_folder / "plan.csv") for n, run_folder in table.folder[table.objective.notna()].items()
    }
    if plans:
        sizes = pd.concat(plans, names=["run"]).to_xarray().reindex(run=table.index).drop_vars("run")
        data = data.merge(
            sizes.assign_coords({n: sizes[n].values.astype(object) for n in ("asset", "future") if n in sizes.dims})
        )
    data = data.assign_coords({key.replace("/", "_"): ("run", values(table[key])) for key in keys})
    axes = {key.replace("/", "_"): pd.unique(values(table[key])) for key in keys}
    whole = np.prod([len(labels) for labels in axes.values()]) == len(table) == len(table.drop_duplicates(keys))
    if not whole or table[keys].isna().any(axis=None):
        return data
    grid = data.swap_dims(run=next(iter(axes))) if len(axes) == 1 else data.set_index(run=list(axes)).unstack("run")
    return grid.reindex(axes).transpose(*axes, ...)


def _plan(path: Path) -> pd.DataFrame:
    plan = pd.read_csv(path, dtype={"name": str, "future": str}, keep_default_na=False)
    index = ["asset", "year", "future"] if "future" in plan else ["asset", "year"]
    return plan.assign(asset=plan.table + "." + plan.name.map(as_typed)).set_index(index)[list(_SIZES)]
