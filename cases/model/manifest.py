"""What a case holds, in a form that a run can keep, and what differs between two such records."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import asdict, is_dataclass
from typing import TYPE_CHECKING, Any

from gridhedge.cases.model.case import Case, filled_cells
from gridhedge.cases.model.columns import Named, format_cell
from gridhedge.cases.model.settings import FILE

if TYPE_CHECKING:
    import xarray as xr

_PIECES = "pieces"

Manifest = dict[str, dict[str, dict[str, str]]]
"""By file, row and column. A series has one row, with a digest of each column."""


def manifest(case: Case) -> Manifest:
    settings = {key: _text(value) for key, value in filled_cells(case.settings).items() if key != "name"}
    files: Manifest = {FILE: {"": settings}}
    for table in case.listed_tables():
        rows = files[f"{table}.csv"] = {}
        for number, row in enumerate(getattr(case, table), 1):
            label = f"'{row.name}'" if isinstance(row, Named) and table != "scenarios" else f"entry {number}"
            rows[label] = {header: _text(value) for header, value in filled_cells(row).items()}
    for name, series in case.series.items():
        files[f"series/{name}"] = {"": column_digests(series)}
    if case.piece_digests:
        files[_PIECES] = {name: {"its code or data": digest} for name, digest in case.piece_digests.items()}
    return files


def column_digests(series: xr.DataArray) -> dict[str, str]:
    columns = zip(series.get_index("column"), series.values.T)
    return {str(name): hashlib.sha256(steps.tobytes()).hexdigest()[:16] for name, steps in columns}


def _text(value: Any) -> str:
    if is_dataclass(value) and not isinstance(value, type):
        return str(asdict(value))
    return str(list(value)) if isinstance(value, tuple) else format_cell(value)


def differences(before: Manifest, now: Manifest) -> Iterator[str]:
    for file in {**before, **now}:
        old, new = before.get(file, {}), now.get(file, {})
        if old.keys() == new.keys() and list(old) != list(new):
            yield f"{file}: the rows are in another order"
        for row in {**old, **new}:
            place = ", ".join(filter(None, (file, row)))
            if row not in old or row not in new:
                yield f"{place} is {'new' if row in new else 'gone'}"
                continue
            for column in {**old[row], **new[row]}:
                was, value = old[row].get(column, "empty"), new[row].get(column, "empty")
                if was != value:
                    change = "has changed" if file.startswith(("series/", _PIECES)) else f"was {was} and is {value}"
                    yield f"{place}: {column} {change}"
