"""``load``: a result folder, opened as the object that its command returned."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import gridhedge
from gridhedge.cases.problems import InputError
from gridhedge.output.destination import readable
from gridhedge.output.remote import Remote, is_url
from gridhedge.reporting.source import Source, kind_of
from gridhedge.results.stored_tables import read_table, table_names

FurtherFields = Callable[[Source, Any], dict[str, Any]]
"""Reads fields of a result, given its reader and the place that its ``folder`` is to name."""


class Kind(NamedTuple):
    """How to open one kind of result.

    ``class_name`` is a public dataclass with the fields ``folder`` and ``summary``. Each field that is declared as a
    ``pd.DataFrame`` is read from the CSV file of its name, and ``further`` reads whatever else it has.
    """

    class_name: str
    further: FurtherFields = lambda source, place: {}


def _sweep_fields(source: Source, place: Any) -> dict[str, Any]:
    from gridhedge.sweeps.results import read_sweep

    return read_sweep(source.folder, source.summary)


def _modes(source: Source, place: Any) -> dict[str, Any]:
    if source.summary["mode"] != "all":
        return {}
    by_mode = {}
    for mode in (row["mode"] for row in source.summary["modes"]):
        inner = place / "modes" / mode if isinstance(place, Path) else f"{place}/modes/{mode}"
        by_mode[mode] = _open(source.folder / "modes" / mode, inner)
    return {"modes": read_table(source.folder, "modes"), "by_mode": by_mode}


KINDS = {
    "run": Kind("Result"),
    "evaluate": Kind("Evaluation"),
    "simulate": Kind("Simulation"),
    "explore": Kind("Exploration"),
    "sweep": Kind("Sweep", _sweep_fields),
    "strategic": Kind("Strategy", _modes),
    "study": Kind("Study"),
    "adequacy": Kind("Adequacy"),
}
"""By the command that wrote the result, which a summary names as ``command``."""


def load(folder: str | PathLike[str]) -> Any:
    """Open a result again, as the kind of object that the function which made it returned.

    Nothing is solved, and the case is not needed. A table that the folder does not hold, as in a result of an earlier
    release, is empty.

    Parameters
    ----------
    folder
        The result folder of any command that computes, or its fsspec URL.

    Raises
    ------
    InputError
        The folder holds no finished result, or one of its files is damaged.
    """
    with readable(folder) as local:
        return _open(local, Remote.at(str(folder)).url if is_url(folder) else local)


def _open(folder: Path, place: Any) -> Any:
    source = Source(folder, place)
    if "status" not in source.summary:
        raise InputError(f"The summary.json in {place} is not that of a result. Name a folder that gridhedge wrote.")
    if (command := kind_of(source.summary)) not in KINDS:
        raise InputError(f"{place} holds a result of '{command}', which this gridhedge cannot open. Upgrade it.")
    result_class, stored = getattr(gridhedge, KINDS[command].class_name), table_names(folder)
    try:
        tables = {
            field.name: read_table(folder, field.name) if field.name in stored else pd.DataFrame()
            for field in fields(result_class)
            if field.type in ("pd.DataFrame", pd.DataFrame)
        }
        tables |= KINDS[command].further(source, place)
    except InputError as error:
        raise InputError(f"In {place}, {error}") from None
    return result_class(folder=place, summary=source.summary, **tables)
