"""The list of runs of a sweep: a table with a column for each key, or a YAML list of mappings."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ruamel.yaml import YAMLError

from gridhedge.cases.ceilings import TABLE_BYTES, YAML_BYTES
from gridhedge.cases.parsing.numerals import Notation
from gridhedge.cases.parsing.sheets import Sheet, is_remark, read_sheet
from gridhedge.cases.parsing.text import read_text
from gridhedge.cases.parsing.yamls import load_yaml
from gridhedge.cases.problems import Findings


def read_runs(path: Path) -> list[dict[str, Any]]:
    """The settings of each run in a file, as text or lists of it.

    An empty cell leaves its key as it is, and a row of them the whole case.
    """
    findings, runs = Findings(), None
    if not path.is_file():
        findings.add(str(path), "there is no such file. Name a CSV or YAML file of runs.")
    else:
        runs = (_from_yaml if path.suffix.lower() in (".yaml", ".yml", ".json") else _from_table)(path, findings)
    if runs == []:
        findings.add(str(path), "lists no run. Give each a row below a header of keys.")
    findings.raise_any()
    return runs or []


def _from_yaml(path: Path, findings: Findings) -> list[dict[str, Any]] | None:
    if (text := read_text(path, str(path), findings, YAML_BYTES)) is None:
        return None
    try:
        runs = load_yaml(text) or []
    except YAMLError as error:
        row = mark.line + 1 if (mark := getattr(error, "problem_mark", None)) else None
        findings.add(str(path), f"not valid YAML: {getattr(error, 'problem', error)}.", row)
        return None
    if not isinstance(runs, list) or not all(isinstance(run, dict) for run in runs):
        findings.add(str(path), "must be a list with a mapping for each run, such as '- {co2_price: 80, seed: 1}'.")
        return None
    return runs


def _empty_row(sheet: Sheet, last: int) -> int | None:
    """The first row of empty cells, which runs the case as it is. A blank line has cells only in a lone column."""
    for index in range(sheet.length):
        number, cells = sheet.header_row + index + 1, sheet.cells_of(index)
        has_cells = len(cells) >= sheet.width and (sheet.width > 1 or bool(sheet.lines and '"' in sheet.lines[index]))
        if not any(cells) and (has_cells or (number < last and (sheet.width == 1 or not sheet.lines))):
            return number
    return None


def _from_table(path: Path, findings: Findings) -> list[dict[str, Any]] | None:
    sheet = read_sheet(path, str(path), findings, (), TABLE_BYTES, None)
    if sheet is None or (rows := sheet.rows(findings)) is None:
        return None
    keys = {place: key for place, key in enumerate(sheet.header[: sheet.width]) if not is_remark(key)}
    for key in {key for key in keys.values() if key and list(keys.values()).count(key) > 1}:
        findings.add(sheet.file, "this column stands twice. Remove one.", sheet.header_row, key)
    notation = Notation.of({row[place] for row in rows.values() for place in keys}, sheet.separator, None)
    if (
        rows
        and all(any(row[place] for place in keys) for row in rows.values())
        and (empty := _empty_row(sheet, max(rows)))
    ):
        rows = dict(sorted({**rows, empty: [""] * sheet.width}.items()))
    runs: list[dict[str, Any]] = []
    for number, row in rows.items():
        runs.append({})
        for key, cell in ((key, row[place]) for place, key in keys.items() if row[place]):
            try:
                if not key:
                    raise ValueError(f"'{cell}' stands under no header. Name the column.")
                runs[-1][key] = load_yaml(cell) if cell[0] in "[{" else notation.plain(cell)
            except YAMLError:
                findings.add(sheet.file, f"'{cell}' is not a valid list. Write [a, b].", number, key)
            except ValueError as error:
                fault, advises_decimal, _ = str(error).partition(" Add 'decimal")
                message = f"{fault} Write it without that mark." if advises_decimal else fault
                findings.add(sheet.file, message, number, key)
    return runs
