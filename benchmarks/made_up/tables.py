"""A made-up case in memory, and its files."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from made_up.fleets import Row

LABEL = "made up"


@dataclass
class Tables:
    """The keys of case.yaml, the rows of each table, and the columns of each file of series."""

    settings: dict[str, Any]
    rows: dict[str, list[Row]]
    series: dict[str, dict[str, Any]]

    def write(self, folder: Path, heading: str) -> None:
        """case.yaml comes last, so a folder that has it is complete."""
        (folder / "series").mkdir(parents=True)
        files = self.rows | {f"series/{name}": columns for name, columns in self.series.items()}
        for name, cells in files.items():
            # As objects, whole numbers keep their form beside empty cells.
            table = pd.DataFrame(cells, dtype=object)
            table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
        settings = {"name": f"{folder.name} ({LABEL})", **self.settings}
        lines = [heading, *(f"{key}: {json.dumps(value)}" for key, value in settings.items())]
        (folder / "case.yaml").write_text("\n".join(lines) + "\n", newline="\n")


def change(table: str, name: str | None, column: str, value: float, **when: object) -> Row:
    """A row of changes.csv. ``when`` names its year, scenario or future."""
    return {"table": table, "name": name, "column": column, "value": round(value, 4), **when}
