"""Read a case folder, gathering every problem before failing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from gridhedge.cases.checks import check_case
from gridhedge.cases.columns import columns_of
from gridhedge.cases.model import Case
from gridhedge.cases.problems import CaseError, Findings, Problem, nearest, unknown
from gridhedge.cases.rows import TABLES, Named, Scenario
from gridhedge.cases.series import read_series, series_files
from gridhedge.cases.settings import FILE, Settings, as_yaml_text, is_null, read_settings
from gridhedge.cases.tables import parse_rows, read_sheet, read_text


def read_case(folder: str | PathLike[str], overrides: Mapping[str, object] | None = None) -> Case:
    """Read and check a case, or raise ``CaseError`` with all of its problems.

    ``overrides`` replaces keys of ``case.yaml`` and cells named ``table.name.column``.
    """
    folder = Path(folder)
    if not (folder / FILE).is_file():
        reason = f"holds no {FILE}" if folder.is_dir() else "is not a folder"
        raise CaseError([Problem(str(folder), f"{reason}. Name the folder that holds the case's {FILE}.")])
    findings = Findings()
    given = {key: as_yaml_text(value) for key, value in (overrides or {}).items()}
    text = read_text(folder / FILE, FILE, findings)
    keys = {key: value for key, value in given.items() if "." not in key}
    settings = Settings(years=())
    if text is not None:
        settings = read_settings(text, keys, folder.resolve().name, findings)

    _check_file_names(folder, findings)
    tables: dict[str, Any] = dict.fromkeys(TABLES, ())
    unreadable = set()
    for table, kind in TABLES.items():
        path = folder / f"{table}.csv"
        if path.exists():
            if sheet := read_sheet(path, path.name, findings):
                tables[table] = parse_rows(sheet, kind, findings)
            else:
                unreadable.add(table)
    for key in given.keys() - keys.keys():
        _override_cell(tables, key, given[key], findings)

    files = series_files(folder)
    if not tables["scenarios"] and "scenarios" not in unreadable:
        tables["scenarios"] = _lone_scenario(files, findings)
    series = {}
    for scenario in tables["scenarios"]:
        kept = settings.scenarios is None or scenario.name in settings.scenarios
        if scenario.series and not (folder / "series" / scenario.series).is_file():
            message = unknown("file in series/", scenario.series, files)
            findings.add("scenarios.csv", message, scenario.row, "series")
        elif scenario.series and kept and scenario.series not in series:
            series[scenario.series] = read_series(folder, scenario.series, findings)

    case = Case(settings=settings, series={k: v for k, v in series.items() if v is not None}, **tables)
    check_case(case, unreadable, findings)
    findings.raise_any()
    return replace(case, notes=findings.notes)


def _check_file_names(folder: Path, findings: Findings) -> None:
    known = [f"{table}.csv" for table in TABLES]
    for path in sorted(folder.iterdir()):
        if path.name in known or path.name[0] in ".~" or path.suffix.lower() not in (".csv", ".xlsx"):
            continue
        meant = nearest(path.stem, TABLES, cutoff=0.8)
        if meant and not (folder / f"{meant}.csv").exists():
            findings.add(path.name, f"this file would not be read. Did you mean '{meant}.csv'?")
        else:
            findings.note(path.name, "this file is not part of the format and is not read.")


def _lone_scenario(files: list[str], findings: Findings) -> tuple[Scenario, ...]:
    if len(files) == 1:
        return (Scenario(name="base", series=files[0]),)
    if files:
        findings.add("series/", f"holds {len(files)} files. Keep one, or name them in scenarios.csv.")
    else:
        findings.add("series/", "holds no .csv or .csv.gz file. Add one, with a row for each time step.")
    return ()


def _override_cell(tables: dict[str, Any], key: str, value: Any, findings: Findings) -> None:
    table, _, rest = key.partition(".")
    name, _, header = rest.rpartition(".")
    named = [table for table, kind in TABLES.items() if issubclass(kind, Named)]
    try:
        if not name:
            raise ValueError("expected a key of case.yaml, or table.name.column.")
        if table not in named:
            raise ValueError(unknown("table", table, named))
        names = [row.name for row in tables[table]]
        if name not in names:
            raise ValueError(unknown(f"name in {table}.csv", name, names))
        columns = columns_of(TABLES[table])
        if header not in columns:
            raise ValueError(unknown("column", header, columns))
        if isinstance(value, list | dict) or (is_null(value) and columns[header].required):
            raise ValueError("needs a single value.")
        cell = columns[header].default if is_null(value) else columns[header].parse(value)
    except ValueError as error:
        findings.add(f"--set {key}", str(error))
        return
    new = {columns[header].attribute: cell}
    tables[table] = tuple(replace(row, **new) if row.name == name else row for row in tables[table])
    for change in tables["changes"]:
        if (change.table, change.name, change.header) == (table, name, header):
            findings.note(f"--set {key}", "changes.csv still replaces this cell where its rows apply.")
