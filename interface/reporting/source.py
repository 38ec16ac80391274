"""Reads a result folder, and only those parts of it that are asked for."""

from __future__ import annotations

import csv
import io
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gridhedge.cases.parsing.formulas import as_typed
from gridhedge.cases.problems import InputError
from gridhedge.output.result_files import MANIFEST, listed
from gridhedge.reporting.kept_inputs import KeptInputs, read_inputs
from gridhedge.reporting.parts import Money

PLANT, CONNECTION, RATING = "plant", "connection", "rating"
Rows = list[dict[str, str]]
Stack = dict[str, np.ndarray]

_FORMAT = 1
# By table, the columns that have the probability of their future in them.
_WEIGHTED = {"costs": ("discounted",), "revenue_requirement": ("discounted", "end_adjustment")}


class Source:
    def __init__(self, folder: Path, shown: object = None) -> None:
        """``shown`` names the folder in messages, if it is the copy of another."""
        self.folder, shown = folder, shown or folder
        self._tables: dict[str, Rows] = {}
        self._arrays: dict[str, np.ndarray] = {}
        self._opened: dict[str, Any] = {}
        self.reported: set[str] = set()
        """The damage of which the user has been told."""
        path = folder / "summary.json"
        if not path.is_file():
            reason = "holds no summary.json" if folder.is_dir() else "is not a folder"
            raise InputError(f"{shown} {reason}. Name the result folder of a command that has finished.")
        try:
            self.summary: dict[str, Any] = {**json.loads(path.read_text(encoding="utf-8-sig"))}
            newer = self.summary.get("format", _FORMAT) > _FORMAT
        except (ValueError, TypeError, RecursionError):
            raise InputError(f"{shown}/{path.name} is damaged. Restore it, or run the command again.") from None
        if newer:
            raise InputError(f"{shown} has format {self.summary['format']}, which is newer than {_FORMAT}. Upgrade.")

    def table(self, name: str) -> Rows:
        """The rows of a CSV file.

        With futures, they are those of the likeliest, and its costs are those that arise if it comes true.
        """
        rows = self.in_all_futures(name)
        if not rows or "future" not in rows[0] or name == "paths":
            return rows
        chances = self._chances(name.rpartition("/")[0])
        likeliest = max(chances, key=chances.__getitem__, default=None)
        rows = [row for row in rows if likeliest in (None, row["future"])]
        if name in _WEIGHTED and likeliest:
            return [row | {key: repr(float(row[key]) / chances[likeliest]) for key in _WEIGHTED[name]} for row in rows]
        return rows

    def future(self) -> str | None:
        """The likeliest future, or None if the case has no futures."""
        chances = self._chances("")
        return max(chances, key=chances.__getitem__, default=None)

    def expected(self, name: str, value: str, keys: Iterable[str]) -> list[dict[str, Any]]:
        """A row for each combination of the ``keys``, with the mean of a column over all futures."""
        chances, keys = self._chances(""), list(keys)
        means: dict[tuple[str, ...], float] = defaultdict(float)
        for row in self.in_all_futures(name):
            means[tuple(row[key] for key in keys)] += chances.get(row.get("future", ""), 1.0) * figure(row[value])
        return [{**dict(zip(keys, cells)), value: mean} for cells, mean in means.items()]

    def _chances(self, folder: str) -> dict[str, float]:
        rows = self.in_all_futures(f"{folder}/futures".lstrip("/"))
        return {row["future"]: float(row["probability"]) for row in rows}

    def in_all_futures(self, name: str) -> Rows:
        """The rows of a CSV file, or none if there is no such file or it is the user's own."""
        if name not in self._tables and (path := self.folder / f"{name}.csv").is_file() and _is_result(path):
            if (rows := _whole_rows(path)) is None:
                raise InputError(f"{name}.csv is damaged. Restore it, or run the command again.")
            self._tables[name] = rows
        return self._tables.get(name, [])

    @cached_property
    def years(self) -> list[str]:
        return sorted({row["year"] for row in self.table("plan") + self.table("costs")}, key=int)

    def technologies(self, table: str) -> list[str]:
        """The technology of each asset of a table, in the order of the case."""
        return list({row["name"]: row["technology"] for row in self.table("plan") if row["table"] == table}.values())

    @cached_property
    def damage(self) -> str | None:
        """What is to be said of the first damaged file in the store, if there is one."""
        from gridhedge.pipeline.store.damage import damaged_files

        try:
            name = next(damaged_files(self.folder, ["run.zarr"]), None)
        except InputError as error:
            return str(error)
        return name and f"{name} is damaged. Restore it, or run the command again."

    def has(self, path: str) -> bool:
        """Whether ``run.zarr`` has this group or array."""
        return (self.folder / "run.zarr" / path / "zarr.json").is_file()

    def lazy(self, path: str) -> Any:
        import zarr

        if path not in self._opened:
            self._opened[path] = zarr.open_array(self.folder / "run.zarr" / path, mode="r", zarr_format=3)
        return self._opened[path]

    def array(self, path: str) -> np.ndarray:
        if path not in self._arrays:
            self._arrays[path] = self.lazy(path)[...]
        return self._arrays[path]

    def names(self, path: str) -> list[str]:
        return list(map(str, self.array(path)))

    @cached_property
    def money(self) -> Money:
        return Money(str(self.summary.get("currency") or ""))

    @cached_property
    def inputs(self) -> KeptInputs | None:
        """The case as it was solved, as far as the result has kept it."""
        return read_inputs(self.folder)

    @cached_property
    def facts(self) -> dict[str, Any]:
        """What the store says of the case. An early store says nothing."""
        path = self.folder / "run.zarr" / "annual" / "zarr.json"
        return json.loads(path.read_text(encoding="utf-8"))["attributes"] if path.is_file() else {}

    def sized_as(self, row: Mapping[str, str]) -> str:
        """What the MW in a row of the plan are. Only those of ``PLANT`` can be added up.

        A hybrid's ``CONNECTION`` carries the MW behind it, and a ``RATING`` is a generator that never produces.
        """
        if row["table"] == "links" and row.get("node") and row["node"] == row.get("to_node"):
            return CONNECTION
        return RATING if row["table"] == "generators" and row["name"] in self.facts.get("ratings", ()) else PLANT


def kind_of(summary: Mapping[str, Any]) -> str:
    """The command that wrote a summary. Those that do not name themselves are told by what they record."""
    if "command" in summary:
        return str(summary["command"])
    return "strategic" if "mode" in summary and "profit" in summary else "evaluate" if "plans" in summary else "run"


def _whole_rows(path: Path) -> Rows | None:
    """The rows of a CSV file, or None if it is cut short or overwritten."""
    try:
        text = path.read_bytes().decode("utf-8-sig")
        header, *rows = ([as_typed(cell) for cell in row] for row in csv.reader(io.StringIO(text, newline="")))
        return [dict(zip(header, row, strict=True)) for row in rows if row] if text.endswith(("\n", "\r")) else None
    except (ValueError, csv.Error):
        return None


def _is_result(path: Path) -> bool:
    return not (path.parent / MANIFEST).is_file() or path.name in listed(path.parent)


def figure(cell: Any) -> float:
    """The number in a cell or an entry of the summary, and NaN for one that is missing."""
    return np.nan if cell in (None, "") else float(cell)


def column(rows: Iterable[dict[str, Any]], name: str) -> np.ndarray:
    return np.array([figure(row.get(name)) for row in rows])


def grouped(rows: Rows, by: str) -> dict[str, Rows]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[by]].append(row)
    return dict(groups)


def by_year(rows: Rows, years: list[str], by: str | Callable[[dict[str, str]], str], value: str) -> Stack:
    """The sum of a column in each year, for each value of another."""
    place = {year: number for number, year in enumerate(years)}
    sums: Stack = defaultdict(lambda: np.zeros(len(years)))
    for row in rows:
        if amount := float(row[value] or 0):
            sums[by(row) if callable(by) else row[by]][place[row["year"]]] += amount
    return dict(sums)


def by_label(values: np.ndarray, labels: Iterable[str]) -> Stack:
    """The sum of the columns that share each label."""
    places = defaultdict(list)
    for place, label in enumerate(labels):
        places[label].append(place)
    return {label: values[..., columns].sum(axis=-1) for label, columns in places.items()}
