"""What ``run`` and ``evaluate`` write and say of a case's reliability standards."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gridhedge.cases.files.writing import write_csv
from gridhedge.output import folders
from gridhedge.pipeline.events import Notice
from gridhedge.pipeline.standards.judging import JudgedYear
from gridhedge.pipeline.workspace import Workspace
from gridhedge.reliability import tables
from gridhedge.reliability.results import over_years
from gridhedge.reporting.standards import describe_verdict
from gridhedge.results.notes import Caveat
from gridhedge.tasks.adequacy.scope import simplifications
from gridhedge.tasks.system.system import System

_YEARS_SHOWN = 4


def note_simplifications(workspace: Workspace) -> None:
    for text in simplifications(workspace.system, "rule"):
        text = text.replace("With --dispatch optimal", "In gridhedge adequacy --dispatch optimal")
        workspace.emit(Notice(f"Note: for the standard, {text}", warning=True))


def verdicts_of(system: System, judged: Sequence[JudgedYear]) -> list[dict[str, Any]]:
    """The summary's ``standards``: an entry for each standard, year and future."""
    by_position = [
        pd.DataFrame(
            {
                "name": verdict.requirement.name,
                "kind": verdict.requirement.kind,
                "limit": verdict.requirement.allowed,
                "value": verdict.figure.mean,
                "half_width": verdict.figure.half_width,
                "met": year.outcome(verdict),
                "samples": year.estimate.samples,
                "seed": year.year.seed,
            }
            for verdict in year.verdicts
        )
        for year in judged
    ]
    return [{str(key): cell for key, cell in row.items()} for row in over_years(system, by_position).to_dict("records")]


def note_misses(workspace: Workspace, verdicts: Sequence[Mapping[str, Any]], subject: str = "the plan") -> None:
    for verdict in [verdict for verdict in verdicts if verdict["met"] is False][:_YEARS_SHOWN]:
        workspace.emit(Caveat(f"Note: {subject} misses '{verdict['name']}' {describe_verdict(verdict)}."))


def write_adequacy(folder: Path, system: System, judged: Sequence[JudgedYear]) -> dict[str, pd.DataFrame]:
    """Write the tables of ``adequacy``, and return them by name."""
    by_position = [tables.year_tables(year.year, year.sizes, year.estimate) for year in judged]
    made = {name: over_years(system, [of_year[name] for of_year in by_position]) for name in by_position[0]}
    for name, table in made.items():
        write_csv(table, folders.claim(folder, f"{name}.csv"))
    return made
