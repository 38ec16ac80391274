"""Reads a result's CSV files back as the tables that were written."""

from __future__ import annotations

import io
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from gridhedge.cases.parsing.formulas import as_typed
from gridhedge.cases.problems import InputError
from gridhedge.output.result_files import listed

# Columns of names. A name may look like a number, and an empty one is no missing figure.
_NAMES = (
    *("name", "technology", "node", "to_node", "carrier", "fuel_name", "storage", "owner", "region"),
    *("scenario", "scenarios", "future", "parent", "plan", "tree_node", "path", "least_plan", "most_plan"),
    *("nodes", "units_down", "policy", "season"),
)
# Whole numbers that some rows lack.
_WHOLE = ("from_year", "closing_year", "iterations")


def table_names(folder: Path) -> list[str]:
    """The tables of the result in a folder. A CSV file of the user's is not among them."""
    return [name.removesuffix(".csv") for name in listed(folder) if name.endswith(".csv") and "/" not in name]


def read_table(folder: Path, name: str, texts: Collection[str] = ()) -> pd.DataFrame:
    """One of the ``table_names``. The columns in ``texts`` stay text, whatever they look like."""
    path, remedy = folder / f"{name}.csv", "Restore it, or run the command again."
    if not path.is_file():
        raise InputError(f"{path.name} is missing. {remedy}")
    content, damaged = path.read_bytes(), InputError(f"{path.name} is damaged. {remedy}")
    if not content.endswith((b"\n", b"\r")):
        raise damaged
    kinds = dict.fromkeys([*_NAMES, *texts], str) | dict.fromkeys(_WHOLE, "Int64")
    try:
        table = pd.read_csv(io.BytesIO(content), dtype=kinds, keep_default_na=False, na_values="")
    except (ValueError, TypeError):
        raise damaged from None
    for header, cells in table.items():
        if header in _NAMES or not pd.api.types.is_numeric_dtype(cells):
            marked = {text: as_typed(text) for text in cells.dropna().unique() if "'" in str(text)}
            table[header] = (cells.fillna("") if header in _NAMES else cells).replace(marked)
    return table.rename(columns=as_typed)
