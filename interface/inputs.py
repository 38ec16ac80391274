"""``check`` and ``example``, and the types of the arguments that name a case."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from gridhedge.cases.examples.bundled import write_example
from gridhedge.cases.problems import CaseError, Problem
from gridhedge.output.destination import expanded
from gridhedge.own_pieces import read_with_pieces
from gridhedge.pieces import Piece

Place = str | PathLike[str]
Overrides = Mapping[str, object] | None


def check(case: Place, *, overrides: Overrides = None, pieces: Sequence[Piece] = ()) -> pd.DataFrame:
    """Check a case, and return a row for each error or note. The case is sound if no ``severity`` is ``error``."""
    problems: list[tuple[str, Problem]]
    try:
        model = read_with_pieces(case, overrides, pieces)
        problems = [("note", problem) for problem in model.notes]
    except CaseError as error:
        problems = [("error", problem) for problem in error.problems]
    rows = [(severity, p.file, p.row, p.column, p.message) for severity, p in problems]
    return pd.DataFrame(rows, columns=["severity", "file", "row", "column", "message"]).astype({"row": "Int64"})


def example(name: str, *, out: Place | None = None) -> Path:
    """Write a bundled case to ``out``, by default a folder of its name, and return that folder."""
    folder = expanded(name if out is None else out)
    write_example(name, folder)
    return folder
